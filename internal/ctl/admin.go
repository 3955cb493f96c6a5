package ctl

import (
	"os"

	"cairn/internal/admin"
	"cairn/internal/dial"
)

// adminEnv is what the commands under admin run in.
func (e *env) adminEnv() *admin.Env {
	return &admin.Env{Context: e.ctx, In: e.in, Out: e.out, Notes: os.Stderr, Target: func() (admin.Target, error) {
		switch f := e.flags; {
		case f.Offline:
			return admin.Target{}, invalid("an admin command needs the database; leave out --offline")
		case f.Server != "":
			credentials, err := f.Credentials()
			return admin.Target{Servers: f.Server, Credentials: dial.Credentials(credentials)}, err
		case f.DB != "":
			return admin.Target{DB: f.DB}, nil
		}
		return admin.Target{}, invalid("name the database to administer, with --server HOST:PORT or --db FILE")
	}}
}
