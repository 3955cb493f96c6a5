package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"cairn/internal/base/fault"
)

// A postGIS is a server on loopback, in a temporary folder of its own.
type postGIS struct {
	tools, home string
	// owner goes before the commands that PostgreSQL will not run as root.
	owner         []string
	address, port string
}

func (b *bench) startPostGIS() (db *postGIS, err error) {
	missing := fault.New(errNoPeer, "To compare with PostGIS, install it and GDAL: on Debian, postgresql-postgis and gdal-bin.")
	initdb, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if onPath, err := exec.LookPath("initdb"); err == nil && len(initdb) == 0 {
		initdb = append(initdb, onPath)
	}
	if len(initdb) == 0 || !b.works("ogr2ogr", "--version") {
		return nil, missing
	}
	db = &postGIS{tools: filepath.Dir(initdb[len(initdb)-1])}
	if db.address, err = freeAddress(b.ctx); err != nil {
		return nil, err
	}
	_, db.port, _ = net.SplitHostPort(db.address)
	if db.home, err = os.MkdirTemp("", "cairnbench-postgis-"); err != nil {
		return nil, err
	}
	if err = db.start(b.ctx); err == nil {
		if _, err = db.sql(b.ctx, "CREATE EXTENSION postgis"); err != nil && strings.Contains(err.Error(), "postgis.control") {
			err = missing
		}
	}
	if err != nil {
		db.stop()
		return nil, err
	}
	return db, nil
}

func (db *postGIS) start(ctx context.Context) error {
	if os.Geteuid() == 0 {
		db.owner = []string{"runuser", "-u", "postgres", "--"}
		if _, err := execute(ctx, "chown", "postgres", db.home); err != nil {
			return err
		}
	}
	if err := db.control(ctx, "initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8"); err != nil {
		return err
	}
	settings := "-c listen_addresses=127.0.0.1 -c unix_socket_directories= -c shared_buffers=2GB -c jit=off -p " + db.port
	return db.control(ctx, "pg_ctl", "--log", filepath.Join(db.home, "log"), "--options", settings, "--wait", "start")
}

func (db *postGIS) control(ctx context.Context, tool string, args ...string) error {
	_, err := execute(ctx, slices.Concat(db.owner, []string{filepath.Join(db.tools, tool), "-D", filepath.Join(db.home, "data")}, args)...)
	return err
}

func (db *postGIS) stop() {
	_ = db.control(context.Background(), "pg_ctl", "--mode=immediate", "stop") // it may never have started
	_ = os.RemoveAll(db.home)
}

// client runs one of PostgreSQL's clients, and returns what it prints.
func (db *postGIS) client(ctx context.Context, tool string, args ...string) (string, error) {
	p, err := execute(ctx, slices.Concat([]string{filepath.Join(db.tools, tool), "-h", "127.0.0.1", "-p", db.port, "-U", "postgres"}, args, []string{"postgres"})...)
	if err != nil {
		return "", err
	}
	return strings.TrimSpace(p.output.String()), nil
}

func (db *postGIS) sql(ctx context.Context, statement string) (string, error) {
	return db.client(ctx, "psql", "--no-psqlrc", "--tuples-only", "--command", statement)
}

// load imports files as layer0, layer1 and so on, converted if a system is given, and returns how long ogr2ogr took.
func (db *postGIS) load(ctx context.Context, crs string, files []string) (time.Duration, error) {
	began := time.Now()
	for i, file := range files {
		command := []string{
			"ogr2ogr", "-lco", "GEOMETRY_NAME=geom", "-lco", "FID=ogc_fid", "-nln", fmt.Sprint("layer", i), "PG:host=127.0.0.1 user=postgres dbname=postgres port=" + db.port, file,
		}
		if crs != "" {
			command = append(command, "-t_srs", crs)
		}
		if _, err := execute(ctx, command...); err != nil {
			return 0, err
		}
	}
	took := time.Since(began)
	_, err := db.sql(ctx, "VACUUM ANALYZE")
	return took, err
}
