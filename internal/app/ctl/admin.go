package ctl

import (
	"os"

	"cairn/internal/app/admincmd"
	"cairn/internal/local/dial"
)

// adminEnv is what the commands under admin run in.
func (e *env) adminEnv() *admincmd.Env {
	return &admincmd.Env{Context: e.ctx, In: e.in, Out: e.out, Notes: os.Stderr, Target: func() (admincmd.Target, error) {
		switch f := e.flags; {
		case f.Offline:
			return admincmd.Target{}, invalid("an admin command needs the database; leave out --offline")
		case f.Server != "":
			credentials, err := f.Credentials()
			return admincmd.Target{Servers: f.Server, Credentials: dial.Credentials(credentials)}, err
		case f.DB != "":
			return admincmd.Target{DB: f.DB}, nil
		}
		return admincmd.Target{}, invalid("name the database to administer, with --server HOST:PORT or --db FILE")
	}}
}
