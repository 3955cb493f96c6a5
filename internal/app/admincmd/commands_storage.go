package admincmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/base/fault"
	"cairn/internal/server/admin"
	cairnv1 "cairn/proto/cairn/v1"
)

type backupCommand struct {
	File string `arg:"" help:"A file that does not exist yet, or - for standard output."`
}

func (cmd *backupCommand) Run(e *Env) error {
	if cmd.File == "-" {
		_, err := e.download(e.Out)
		return err
	}
	exists := fault.New(feature.ErrExists, "%s exists already; choose another name, or remove it first", cmd.File)
	if _, err := os.Lstat(cmd.File); err == nil {
		return exists
	}
	draft, err := os.CreateTemp(filepath.Dir(cmd.File), ".cairn-*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", cmd.File, errors.Unwrap(err))
	}
	defer os.Remove(draft.Name())
	contents, err := e.download(draft)
	if err = cmp.Or(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	// Unlike a rename, a link fails if the name has been taken meanwhile.
	if err := os.Link(draft.Name(), cmd.File); errors.Is(err, fs.ErrExist) {
		return exists
	} else if err != nil {
		if err := os.Rename(draft.Name(), cmd.File); err != nil {
			return err
		}
	}
	boltfile.SyncDir(cmd.File)
	return say(e.Out, "Wrote %s: %s.", cmd.File, describe(contents))
}

func (e *Env) download(to io.Writer) (contents *cairnv1.Contents, err error) {
	err = e.call(false, func(c cairnv1.AdminServiceClient) error {
		stream, err := c.Backup(e.Context, &cairnv1.BackupRequest{})
		for err == nil && contents == nil {
			var m *cairnv1.BackupResponse
			if m, err = stream.Recv(); err == nil {
				_, err = to.Write(m.GetData())
				contents = m.GetContents()
			}
		}
		return err
	})
	return contents, err
}

type restoreCommand struct {
	File string `arg:"" help:"A backup, or - for standard input."`
}

func (cmd *restoreCommand) Run(e *Env) error {
	backup := e.In
	if cmd.File != "-" {
		file, err := os.Open(cmd.File)
		if err != nil {
			return fmt.Errorf("cannot read %s: %w", cmd.File, errors.Unwrap(err))
		}
		defer file.Close()
		backup = file
	}
	return e.call(true, func(c cairnv1.AdminServiceClient) error {
		stream, err := c.Restore(e.Context)
		if err != nil {
			return err
		}
		// A failed Send says only that the stream has ended; the reason comes with the reply.
		for err == nil {
			chunk, unread := io.ReadAll(io.LimitReader(backup, admin.ChunkBytes))
			if unread != nil {
				return unread
			} else if len(chunk) == 0 {
				break
			}
			err = stream.Send(&cairnv1.RestoreRequest{Data: chunk})
		}
		r, err := stream.CloseAndRecv()
		if err != nil {
			return err
		}
		if r.GetKeptAs() != "" {
			_ = say(e.Notes, "The database that was replaced is kept as %s.", r.GetKeptAs())
		}
		for _, note := range r.GetNotes() {
			_ = say(e.Notes, "%s", note)
		}
		if r.GetUsersRestored() {
			_ = say(e.Notes, "The users are those of the backup. Revoke again any token that was revoked after it was made.")
		}
		return say(e.Out, "Restored the backup of %s.", describe(r.GetContents()))
	})
}

type checkCommand struct{}

func (*checkCommand) Run(e *Env) error {
	return e.call(false, func(c cairnv1.AdminServiceClient) error {
		r, err := c.Check(e.Context, &cairnv1.CheckRequest{})
		if err != nil {
			return err
		}
		return say(e.Out, "No damage in %s.", describe(r.GetContents()))
	})
}

type compactCommand struct{}

func (*compactCommand) Run(e *Env) error {
	return e.call(false, func(c cairnv1.AdminServiceClient) error {
		r, err := c.Compact(e.Context, &cairnv1.CompactRequest{})
		if err != nil {
			return err
		}
		return say(e.Out, "Compacted from %s to %s.", humanize.IBytes(uint64(r.GetBytesBefore())), humanize.IBytes(uint64(r.GetBytesAfter())))
	})
}
