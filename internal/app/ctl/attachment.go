package ctl

import (
	"cmp"
	"os"
	"slices"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/attached"
)

type attachmentCommand struct {
	Add    attachmentAddCommand    `cmd:"" help:"Attach files to a feature."`
	List   attachmentListCommand   `cmd:"" help:"List a feature's files."`
	Get    attachmentGetCommand    `cmd:"" help:"Fetch one of them."`
	Remove attachmentRemoveCommand `cmd:"" help:"Take one off the feature."`
}

type attachmentHolder struct {
	Layer string     `arg:""`
	ID    feature.ID `arg:"" help:"The feature."`
	Field string     `help:"The field that lists the files, if the layer has several."`
}

// change commits, or offline makes a pending edit.
func (e *env) change(message string, change func(*client.Tx) error) error {
	c, err := e.open(false)
	if err != nil {
		return err
	}
	if !e.flags.Offline {
		_, err = c.Update(e.ctx, func(tx *client.Tx) error {
			tx.SetMessage(message)
			return change(tx)
		})
	} else if _, err = e.openEdits(); err == nil {
		err = e.edits.Change(e.ctx, change)
	}
	return err
}

// named returns the latest file with a name.
func (h attachmentHolder) named(tx *client.Tx, name string) (feature.Rule, attached.File, error) {
	holder, err := attached.Open(tx, h.Layer, h.Field, h.ID)
	for _, file := range slices.Backward(holder.Files) {
		if file.Name == name || file.SHA256 == name {
			return holder.Rule, file, nil
		}
	}
	return holder.Rule, attached.File{}, cmp.Or(err, invalid("feature %d has no file named %q; see attachment list", h.ID, name))
}

type attachmentAddCommand struct {
	attachmentHolder
	Files []string `arg:"" name:"file"`
}

func (cmd *attachmentAddCommand) Run(e *env) error {
	return e.change("Attach files", func(tx *client.Tx) error { return attached.Add(tx, cmd.Layer, cmd.Field, cmd.ID, cmd.Files...) })
}

type attachmentListCommand struct{ attachmentHolder }

func (cmd *attachmentListCommand) Run(e *env) error {
	var holder attached.Holder
	err := e.view(func(tx *client.Tx) (err error) {
		holder, err = attached.Open(tx, cmd.Layer, cmd.Field, cmd.ID)
		return err
	})
	for _, file := range holder.Files {
		e.printf("%s\t%d\t%s\n", plain(file.Name), file.Size, plain(file.SHA256))
	}
	return err
}

type attachmentGetCommand struct {
	attachmentHolder
	Name   string `arg:"" help:"The file's name, or its SHA-256."`
	Output string `short:"o" placeholder:"FILE" help:"Where to write it. Without this, it goes to standard output."`
}

func (cmd *attachmentGetCommand) Run(e *env) error {
	var r feature.Rule
	var file attached.File
	err := e.view(func(tx *client.Tx) (err error) {
		r, file, err = cmd.named(tx, cmd.Name)
		return err
	})
	if err != nil {
		return err
	}
	content, err := attached.Content(e.ctx, e.client, e.edits, r, file)
	if err == nil && cmd.Output != "" {
		return os.WriteFile(cmd.Output, content, 0o666)
	}
	_, problem := e.out.Write(content)
	return cmp.Or(err, problem)
}

type attachmentRemoveCommand struct {
	attachmentHolder
	Name string `arg:"" help:"The file's name, or its SHA-256."`
}

func (cmd *attachmentRemoveCommand) Run(e *env) error {
	return e.change("Remove an attached file", func(tx *client.Tx) error {
		_, file, err := cmd.named(tx, cmd.Name)
		if err != nil {
			return err
		}
		return attached.Remove(tx, cmd.Layer, cmd.Field, cmd.ID, file)
	})
}
