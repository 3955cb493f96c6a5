package main

import (
	"errors"
	"log/slog"
	"os"
	"time"

	"github.com/dustin/go-humanize"

	"cairn/internal/app/admincmd"
	"cairn/internal/server"
	"cairn/internal/server/admin"
)

type serveCommand struct {
	Listen  string `env:"CAIRN_LISTEN" default:"127.0.0.1:7447" placeholder:"HOST:PORT" help:"Where to serve (${default}). Off loopback, the database must have users."`
	OGC     string `env:"CAIRN_OGC" placeholder:"HOST:PORT" help:"Also serve OGC API - Features here, read-only."`
	Metrics string `env:"CAIRN_METRICS" placeholder:"HOST:PORT" help:"Also serve Prometheus metrics here, at /metrics."`
	TLSCert string `env:"CAIRN_TLS_CERT" placeholder:"FILE" help:"Your own certificate chain, in PEM form, for clients that do not pin the generated key."`
	TLSKey  string `env:"CAIRN_TLS_KEY" placeholder:"FILE" help:"The key of that certificate."`

	ReplicaDir string `env:"CAIRN_REPLICA_DIR" placeholder:"DIR" help:"Where the server keeps its copy of a database that is in PostgreSQL."`

	Lease          time.Duration `env:"CAIRN_LEASE" default:"3s" help:"How long a client may trust its cache unheard, and so the longest that a silent one delays a commit."`
	Memory         string        `env:"CAIRN_MEMORY" default:"64MiB" help:"The budget for pages that are kept ready in memory."`
	History        time.Duration `env:"CAIRN_HISTORY" placeholder:"DURATION" help:"How long commits stay in the log and can be reverted, such as 2160h. Without it, for ever."`
	MaxCalls       int           `env:"CAIRN_MAX_CALLS" default:"1024" help:"How many calls and streams one user may have open."`
	MaxConnections int           `env:"CAIRN_MAX_CONNECTIONS" default:"10000" help:"How many connections all users may have open. A client has two, and one user may have half."`
	CallMemory     string        `env:"CAIRN_CALL_MEMORY" default:"2GiB" help:"The budget for the messages, commits, imports and queries of all users. One user may have half."`
	TrackedPages   int           `env:"CAIRN_TRACKED_PAGES" default:"2000000" help:"How many pages in clients' caches are kept on record. One user may have half. A client beyond that hears of every commit."`
	UploadSpace    string        `env:"CAIRN_UPLOAD_SPACE" default:"16GiB" help:"The disk space for commits and imports on their way in, compressed. One user may have half."`
	QueryTime      time.Duration `env:"CAIRN_QUERY_TIME" default:"2m" help:"How long the server works on one query."`

	LogFormat string `env:"CAIRN_LOG_FORMAT" default:"text" enum:"text,json" help:"text or json."`
	LogLevel  string `env:"CAIRN_LOG_LEVEL" default:"info" enum:"debug,info,warn,error" help:"debug, which logs every call, info, warn or error."`
}

func (c *serveCommand) Run(e *admincmd.Env) error {
	target, err := e.Target()
	if err != nil {
		return err
	}
	memory, err := humanize.ParseBytes(c.Memory)
	callMemory, badCallMemory := humanize.ParseBytes(c.CallMemory)
	uploadSpace, badUploadSpace := humanize.ParseBytes(c.UploadSpace)
	switch {
	case err != nil || memory == 0 || memory > 1<<50:
		return errors.New("--memory must be a size like 64MiB")
	case admin.Validate(target.DB) != nil:
		return admin.Validate(target.DB)
	case c.Lease < 100*time.Millisecond || c.Lease > time.Minute:
		return errors.New("--lease must be between 100ms and 1m")
	case c.History < 0:
		return errors.New("--history cannot be negative")
	case c.MaxCalls < 4 || c.MaxCalls > 1_000_000:
		return errors.New("--max-calls must be between 4 and 1000000")
	case c.MaxConnections < 16:
		return errors.New("--max-connections must be 16 or more")
	case badCallMemory != nil || callMemory < 768<<20 || callMemory > 1<<50:
		return errors.New("--call-memory must be a size like 2GiB, and at least 768MiB, which an import needs")
	case badUploadSpace != nil || uploadSpace < 512<<20 || uploadSpace > 1<<50:
		return errors.New("--upload-space must be a size like 16GiB, and at least 512MiB, which the largest commit needs")
	case c.TrackedPages <= 0:
		return errors.New("--tracked-pages must be above zero")
	case c.QueryTime <= 0:
		return errors.New("--query-time must be above zero")
	}
	s, err := server.Launch(e.Context, server.Options{
		DB: target.DB, Lease: c.Lease, History: c.History, HotBytes: int64(memory), ReplicaDir: c.ReplicaDir, Log: c.logger(),
		Listen: c.Listen, OGC: c.OGC, Metrics: c.Metrics, CertFile: c.TLSCert, KeyFile: c.TLSKey, MaxCalls: c.MaxCalls, QueryTime: c.QueryTime,
		MaxConnections: c.MaxConnections, CallMemory: int(callMemory), TrackedPages: c.TrackedPages, UploadSpace: int(uploadSpace),
	})
	if err != nil {
		return err
	}
	return s.Wait()
}

func (c *serveCommand) logger() *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(c.LogLevel)) // it is one of the flag's choices
	options := &slog.HandlerOptions{Level: level}
	if c.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}
