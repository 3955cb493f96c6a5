package server_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

// A brittleLog panics at the records that calls write as they finish, and passes on the reports of that.
type brittleLog struct {
	slog.Handler
	stacks chan string
}

func (brittleLog) Enabled(context.Context, slog.Level) bool { return true }

func (l brittleLog) Handle(_ context.Context, r slog.Record) error {
	if r.Message == "checked" || r.Message == "backed up" {
		panic("brittle")
	}
	r.Attrs(func(a slog.Attr) bool {
		if a.Key == "stack" {
			l.stacks <- a.Value.String()
		}
		return true
	})
	return nil
}

func TestAPanicFailsOnlyItsCall(t *testing.T) {
	log := brittleLog{slog.DiscardHandler, make(chan string, 2)}
	m := newTeam(t, server.Options{Log: slog.New(log)})
	_, unary := m.try("check")
	backup, streamed := cairnv1.NewAdminServiceClient(m.connect(m.users["admin"])).Backup(t.Context(), &cairnv1.BackupRequest{})
	for streamed == nil {
		_, streamed = backup.Recv()
	}
	for _, err := range []error{unary, streamed} {
		testkit.Fails(t, err, nil, "met a bug")
		if stack := <-log.stacks; !strings.Contains(stack, "brittleLog.Handle") {
			t.Errorf("the log has %s", stack)
		}
	}
	testkit.Check(t, deepen(t.Context(), m.open("editor")))
}
