// Package admincmd is the commands that manage a database's users and storage.
// They all go through the service of package admin.
package admincmd

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	cairnv1 "cairn/proto/cairn/v1"
)

// Commands are those of both spatialserver and spatialctl admin. They run with an [Env].
type Commands struct {
	Invite      inviteCommand      `cmd:"" help:"Print an invitation for a new user, or with one more token for an existing one."`
	Users       usersCommand       `cmd:"" help:"List the users, their roles and the ids of their tokens."`
	Role        roleCommand        `cmd:"" help:"Change a user's role."`
	Revoke      revokeCommand      `cmd:"" help:"End a user's tokens, and the connections that use them."`
	Certificate certificateCommand `cmd:"" help:"Print the generated certificate, for tools such as curl and GDAL."`
	Backup      backupCommand      `cmd:"" help:"Write the database, as of one revision, to a new file."`
	Restore     restoreCommand     `cmd:"" help:"Replace the data with a backup. The users stay as they are."`
	Check       checkCommand       `cmd:"" help:"Read the whole database, and report any damage."`
	Compact     compactCommand     `cmd:"" help:"Give free space back to the disk. Commits wait meanwhile."`
	Copy        copyCommand        `cmd:"" help:"Copy the database, with its history and users, to a new file or into PostgreSQL."`
	Publish     publishCommand     `cmd:"" help:"Make a layer of an existing table or view in PostgreSQL, or of each in a schema."`
	Unpublish   unpublishCommand   `cmd:"" help:"Remove a layer, and leave its table in PostgreSQL."`
}

// An Env is what a command runs in.
type Env struct {
	Context context.Context
	// Target is asked only when a command runs.
	Target func() (Target, error)
	In     io.Reader
	// Out takes the result, and Notes what is said about it.
	Out, Notes io.Writer
}

// call runs a command's calls. With create, the database need not exist.
func (e *Env) call(create bool, run func(cairnv1.AdminServiceClient) error) error {
	target, err := e.Target()
	if err != nil {
		return err
	}
	c, err := target.connect(e.Context, create)
	if err != nil {
		return cmp.Or(e.Context.Err(), err)
	}
	if err = run(c); err != nil {
		err = cmp.Or(e.Context.Err(), c.explain(err))
	}
	return cmp.Or(err, c.close())
}

func say(to io.Writer, format string, args ...any) error {
	_, err := fmt.Fprintf(to, format+"\n", args...)
	return err
}

func describe(c *cairnv1.Contents) string {
	return fmt.Sprintf("revision %d, with %s %s in %s", c.GetRevision(), humanize.Comma(c.GetFeatures()),
		english.PluralWord(int(c.GetFeatures()), "feature", ""), english.Plural(int(c.GetLayers()), "layer", ""))
}
