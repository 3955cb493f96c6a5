package admincmd

import (
	"cmp"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize/english"
	"github.com/go-json-experiment/json"

	"cairn/feature"
	"cairn/internal/base/contact"
	"cairn/internal/base/fault"
	"cairn/internal/data/wire"
	"cairn/internal/server/access"
	cairnv1 "cairn/proto/cairn/v1"
)

type inviteCommand struct {
	Name    string  `arg:"" help:"The name that the history will show."`
	Role    *string `placeholder:"ROLE" enum:"reader,editor,admin" help:"reader, editor or admin. A new user is otherwise a reader."`
	Address string  `placeholder:"HOST:PORT" help:"Where the user reaches the server, or several with commas between. It is remembered for the next invitation."`
	NoPin   bool    `help:"Have the client verify the certificate of --tls-cert or of a proxy, in place of the generated key."`
	JSON    bool    `help:"Print the invitation and its parts as JSON."`
}

type invitationJSON struct {
	User        string `json:"user"`
	Role        string `json:"role"`
	Invitation  string `json:"invitation"`
	Servers     string `json:"servers"`
	Token       string `json:"token"`
	Fingerprint string `json:"fingerprint,omitzero"`
}

func (cmd *inviteCommand) Run(e *Env) error {
	return e.call(true, func(c cairnv1.AdminServiceClient) error {
		r, err := c.Invite(e.Context, &cairnv1.InviteRequest{Name: cmd.Name, Role: *cmp.Or(cmd.Role, new("")), Servers: cmd.Address})
		if err != nil {
			return err
		}
		i, user := contact.Invitation{Servers: r.GetServers(), Token: r.GetToken(), Fingerprint: r.GetFingerprint()}, r.GetUser()
		if cmd.NoPin {
			i.Fingerprint = ""
		}
		if cmd.JSON {
			return cmp.Or(json.MarshalWrite(e.Out, invitationJSON{user.GetName(), user.GetRole(), i.Text(), i.Servers, i.Token, i.Fingerprint}), say(e.Out, ""))
		}
		_ = say(e.Notes, "Send this line privately to %s, %s, to paste into the app (Team → Join with an invitation) or into spatialctl join. It is shown only once.",
			user.GetName(), access.Role(user.GetRole()).Article())
		return say(e.Out, "%s", i.Text())
	})
}

type usersCommand struct {
	JSON bool `help:"Print JSON."`
}

type userJSON struct {
	Name   string      `json:"name"`
	Role   string      `json:"role"`
	Tokens []tokenJSON `json:"tokens"`
}

type tokenJSON struct {
	ID      string    `json:"id"`
	Created time.Time `json:"created"`
}

func (cmd *usersCommand) Run(e *Env) error {
	return e.call(false, func(c cairnv1.AdminServiceClient) error {
		r, err := c.ListUsers(e.Context, &cairnv1.ListUsersRequest{})
		users := wire.Each(r.GetUsers(), func(u *cairnv1.User) userJSON {
			return userJSON{u.GetName(), u.GetRole(), wire.Each(u.GetTokens(), func(t *cairnv1.Token) tokenJSON {
				return tokenJSON{t.GetId(), time.Unix(t.GetCreatedUnix(), 0).UTC()}
			})}
		})
		switch {
		case err != nil:
			return err
		case cmd.JSON:
			return cmp.Or(json.MarshalWrite(e.Out, users), say(e.Out, ""))
		case len(users) == 0:
			return say(e.Notes, "The database has no users, so it is served only on loopback, and without tokens. The command invite adds one.")
		}
		table := tabwriter.NewWriter(e.Out, 0, 0, 2, ' ', 0)
		_ = say(table, "USER\tROLE\tTOKENS") // Flush reports a failure
		for _, u := range users {
			tokens := wire.Each(u.Tokens, func(t tokenJSON) string { return t.ID + " (" + t.Created.Format(time.DateOnly) + ")" })
			_ = say(table, "%s\t%s\t%s", u.Name, u.Role, cmp.Or(strings.Join(tokens, ", "), "none"))
		}
		return table.Flush()
	})
}

type roleCommand struct {
	Name string `arg:"" help:"The user."`
	Role string `arg:"" enum:"reader,editor,admin" help:"reader, editor or admin."`
}

func (cmd *roleCommand) Run(e *Env) error {
	return e.call(false, func(c cairnv1.AdminServiceClient) error {
		if _, err := c.SetRole(e.Context, &cairnv1.SetRoleRequest{Name: cmd.Name, Role: cmd.Role}); err != nil {
			return err
		}
		return say(e.Out, "%s is now %s.", cmd.Name, access.Role(cmd.Role).Article())
	})
}

type revokeCommand struct {
	Name string `arg:"" help:"The user."`
	ID   string `placeholder:"ID" help:"Only this token, as the command users lists it."`
}

func (cmd *revokeCommand) Run(e *Env) error {
	return e.call(false, func(c cairnv1.AdminServiceClient) error {
		r, err := c.Revoke(e.Context, &cairnv1.RevokeRequest{Name: cmd.Name, TokenId: cmd.ID})
		if err != nil {
			return err
		}
		return say(e.Out, "Revoked %s of %s.", english.Plural(int(r.GetTokens()), "token", ""), cmd.Name)
	})
}

type certificateCommand struct{}

func (*certificateCommand) Run(e *Env) error {
	return e.call(false, func(c cairnv1.AdminServiceClient) error {
		r, err := c.ListUsers(e.Context, &cairnv1.ListUsersRequest{})
		if err != nil {
			return err
		}
		if r.GetCertificate() == "" {
			return fault.New(feature.ErrNotFound, "the database has no certificate yet; the first invitation makes one")
		}
		_, err = io.WriteString(e.Out, r.GetCertificate())
		return err
	})
}
