//go:build postgis

package postgis_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/alecthomas/kong"
	"golang.org/x/sync/errgroup"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/admincmd"
	"cairn/internal/local/dial"
	"cairn/internal/server"
	"cairn/internal/server/access"
	"cairn/internal/testing/slowlink"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func (s *site) backup() []byte {
	s.Helper()
	var backup bytes.Buffer
	_, err := s.db.Backup(s.Context(), &backup)
	testkit.Check(s, err)
	return backup.Bytes()
}

// restore runs the command, and returns its notes.
func (s *site) restore(target admincmd.Target, backup []byte) (string, error) {
	command, err := kong.Must(&admincmd.Commands{}).Parse([]string{"restore", "-"})
	testkit.Check(s, err)
	var notes strings.Builder
	err = command.Run(&admincmd.Env{Context: s.Context(), In: bytes.NewReader(backup), Out: io.Discard, Notes: &notes, Target: func() (admincmd.Target, error) { return target, nil }})
	return notes.String(), err
}

func (s *site) mustRestore(backup []byte, notes ...string) {
	s.Helper()
	said, err := s.restore(admincmd.Target{DB: s.url}, backup)
	testkit.Check(s, err)
	for _, note := range notes {
		if !strings.Contains(said, note) {
			s.Errorf("%q is not in\n%s", note, said)
		}
	}
}

func (s *site) names(c *client.Client) string {
	layers, err := c.Layers(s.Context())
	testkit.Check(s, err)
	var names []string
	for _, layer := range layers {
		names = append(names, layer.Name)
	}
	return strings.Join(names, " ")
}

func restoresUnderTwoServers(s *site) {
	second := s.serve()
	line := second.SlowLink(s, 0)
	other, silent := s.connect(second), s.connect(&testserver.Server{Server: &server.Server{Address: line.Address()}})
	s.load(points("same", 1), points("things", 2), points("lost", 1))
	backup := s.backup()
	s.commit(func(tx *client.Tx) error {
		return errors.Join(setting("things", 1, "n", feature.Int(5))(tx), tx.DropLayer("lost"))
	})
	s.load(points("later", 1))
	s.sql(`CREATE ROLE "qgis; --"; GRANT SELECT, INSERT ON things TO "qgis; --"; GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO "qgis; --"; CREATE VIEW seen AS TABLE same`)
	clients := []*client.Client{s.client, other, silent}
	for _, c := range clients {
		s.equal(s.column(c, "things", "n")+" "+s.column(c, "same", "n"), "1=5 2=2 1=1")
	}

	line.Hold(slowlink.Up, slowlink.Down)
	s.mustRestore(backup, "revert 4 undoes it", `"later" as it was before the restore is kept`)
	if status := silent.Status(); status.Online && len(status.Confirming) < len(status.Layers) {
		s.Error("a client that heard nothing still trusts its cache")
	}
	line.Release()
	received := other.Stats().Bytes
	if s.equal(s.column(other, "same", "n"), "1=1"); other.Stats().Bytes != received {
		s.Error("a layer that had not changed was fetched again")
	}
	for _, c := range clients {
		s.equal(s.column(c, "things", "n")+", "+s.names(c), "1=1 2=2, same things lost")
	}
	s.equal(s.sql(`BEGIN; SET ROLE "qgis; --"; INSERT INTO things (n) VALUES (3); ROLLBACK; SET ROLE "qgis; --"; SELECT sum(n) FROM things`), "3")
	s.check()

	_, err := other.Revert(s.Context(), 4, "")
	testkit.Check(s, err)
	s.equal(s.column(s.client, "things", "n")+", "+s.names(s.client)+", "+s.sql(`SELECT sum(n) FROM things`), "1=5 2=2, same things later, 7")
	s.check()
}

func aRestoreLosesNoCommit(s *site) {
	clients := []*client.Client{s.client, s.connect(s.serve())}
	s.load(points("things", 1))
	backup := s.backup()
	var over atomic.Bool
	var acknowledged atomic.Int64
	var writers errgroup.Group
	for _, c := range clients {
		writers.Go(func() (err error) {
			for err == nil && !over.Load() {
				if _, err = c.Update(s.Context(), func(tx *client.Tx) error { _, err := tx.Insert("things", feature.Feature{}); return err }); err == nil {
					acknowledged.Add(1)
				}
			}
			return err
		})
	}
	busy := func() {
		before := acknowledged.Load()
		testkit.Eventually(s, "commits go on", func() bool { return acknowledged.Load() > before+5 })
	}
	busy()
	notes, err := s.restore(admincmd.Target{DB: s.url}, backup)
	testkit.Check(s, err)
	busy()
	over.Store(true)
	testkit.Check(s, writers.Wait())
	kept := regexp.MustCompile(`_cairn\.layer_\w+`).FindString(notes)
	s.equal(s.sql(`SELECT count(*) FROM (TABLE things UNION ALL TABLE `+kept+`) every WHERE n IS NULL`), fmt.Sprint(acknowledged.Load()))
	s.check()
}

func aRestoreSparesTheUsersTables(s *site) {
	s.sql(pipes + `; CREATE VIEW seen AS TABLE pipes; CREATE TABLE quiet (LIKE pipes INCLUDING ALL)`)
	s.publish("pipes")
	s.publish("quiet")
	s.load(points("things", 2))
	backup := s.backup()
	s.commit(setting("things", 1, "n", feature.Int(5)))
	s.sql(`DELETE FROM pipes WHERE gid = 1; DROP TABLE things`)
	const table = `SELECT 'pipes'::regclass::oid, p FROM seen p`
	before := s.sql(table) + s.columns("pipes")
	s.mustRestore(backup, `"pipes" stays as it is, being published`, `"things" stays as it is, being all that is left`, `The backup's "pipes" is the layer "pipes_restored"`)
	s.equal(s.sql(table)+s.columns("pipes"), before)
	s.equal(s.names(s.client), "pipes quiet things pipes_restored things_restored")
	s.equal(s.column(s.client, "pipes", "bore")+", "+s.column(s.client, "pipes_restored", "bore"), "2=20, 1=10 2=20")
	s.equal(s.column(s.client, "things", "n")+", "+s.column(s.client, "things_restored", "n"), "1=5 2=2, 1=1 2=2")
	s.sql(`INSERT INTO pipes SELECT fid, material, bore, ST_Transform(geom, 2154) FROM pipes_restored WHERE fid = 1`)
	s.sees("pipes", "bore", "1=10 2=20")
}

func aFailedRestoreChangesNothing(s *site) {
	s.load(points("things", 2))
	backup := s.backup()
	s.commit(setting("things", 1, "n", feature.Int(5)))
	s.sql(`CREATE VIEW seen AS TABLE things`)
	for text, data := range map[string][]byte{
		"cut short": backup[:len(backup)-100], "checksum is wrong": bytes.ReplaceAll(backup, []byte("things"), []byte("thongs")), "seen in PostgreSQL depends": backup,
	} {
		_, err := s.restore(admincmd.Target{DB: s.url}, data)
		testkit.Fails(s, err, feature.ErrInvalid, text)
	}
	s.equal(s.column(s.client, "things", "n")+" "+s.sql(`SELECT (SELECT count(*) FROM _cairn.log), count(*) FROM _cairn.layers`), "1=5 2=2 2|1")
}

func restoresIntoANewServedDatabase(s *site) {
	invite := func(name string) (token string) {
		testkit.Check(s, access.Update(s.Context(), s.db, func(a *access.Accounts) (err error) {
			_, token, err = a.Invite(name, access.Admin, "localhost:7447")
			return err
		}))
		return token
	}
	users := func() string {
		a, err := access.Read(s.Context(), s.db)
		testkit.Check(s, err)
		return fmt.Sprint(len(a.Users), " ", a.Users[len(a.Users)-1].Name)
	}
	s.load(points("things", 2))
	s.commit(setting("things", 1, "n", feature.Int(5)))
	plain := s.backup()
	invite("ada")
	withUsers := s.backup()

	s = newSite(s.T, s.postgres)
	other := s.connect(s.serve())
	s.mustRestore(plain)
	s.equal(s.column(other, "things", "n"), "1=5 2=2")
	s.equal(s.column(s.client, "things", "n"), "1=5 2=2") // which waits for its server, as reading the log would not
	s.equal(fmt.Sprint(len(s.log())), "2")
	s.mustRestore(withUsers, "No layer had to be replaced", "The users are those of the backup")
	s.equal(users(), "1 ada")

	// The server that does the restore is one of those that must open the database anew.
	s = newSite(s.T, s.postgres)
	_, err := s.restore(admincmd.Target{Servers: s.server.Address, Credentials: dial.Credentials{Token: invite("bob")}}, withUsers)
	testkit.Check(s, err)
	s.equal(users()+" "+s.sql(`SELECT sum(n) FROM things`), "1 bob 7")
}

func backsUpWhatNoServerHasSeen(s *site) {
	s.load(points("things", 2), points("emptied", 2))
	testkit.Check(s, errors.Join(s.client.Close(), s.server.Stop()))
	s.sql(`UPDATE things SET n = -n; TRUNCATE emptied`)
	path := filepath.Join(s.TempDir(), "backup.db")
	testkit.Check(s, os.WriteFile(path, s.backup(), 0o600))
	c := s.connect(testserver.StartAt(s, path, server.Options{}))
	s.equal(s.column(c, "things", "n")+s.column(c, "emptied", "n"), "1=-1 2=-2")
}
