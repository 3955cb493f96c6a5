package ctl

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"

	"cairn/databridge"
	"cairn/feature"
	"cairn/internal/app/config"
	"cairn/internal/base/contact"
)

type joinCommand struct{}

func (*joinCommand) Run(e *env) error {
	text, err := readInvitation(e)
	if err != nil {
		return err
	}
	invitation, err := contact.ParseInvitation(text)
	if err != nil {
		return err
	}
	// It is tried first, so that a revoked one does not replace one that works.
	unreached := e.try(invitation)
	if unreached != nil && !errors.Is(unreached, feature.ErrUnavailable) {
		return unreached
	}
	servers, err := config.Join(text)
	if err != nil {
		return err
	}
	if unreached != nil {
		tell("the invitation is kept, but could not be tried: " + unreached.Error())
	}
	e.printf("Joined. Use --server %[1]s, or set CAIRN_SERVER=%[1]s\n", servers)
	return nil
}

// readInvitation takes one line from a person, and all of a pipe.
func readInvitation(e *env) (string, error) {
	const longest = 64 << 10
	in, read := bufio.NewReader(io.LimitReader(e.in, longest)), make(chan string, 1)
	end := byte(0)
	if file, ok := e.in.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		fmt.Fprint(os.Stderr, "Paste the invitation: ")
		end = '\n'
	}
	go func() {
		text, _ := in.ReadString(end) // what is missing shows when it is parsed
		read <- text
	}()
	select {
	case text := <-read:
		return text, nil
	case <-e.ctx.Done():
		return "", context.Canceled
	}
}

func (e *env) try(invitation contact.Invitation) error {
	credentials, err := e.flags.CredentialsOf(invitation)
	if err != nil {
		return err
	}
	bridge, err := databridge.DialWith(invitation.Servers, credentials)
	if err != nil {
		return err
	}
	defer bridge.Close()
	_, err = bridge.Catalog(e.ctx)
	return err
}
