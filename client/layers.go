package client

import (
	"context"

	"cairn/feature"
)

// Layers lists the layers with their current counts and bounds, for which it
// asks the server. Offline, it gives the list as it was last seen.
func (c *Client) Layers(ctx context.Context) ([]feature.Layer, error) { return c.session.Layers(ctx) }

// Import creates, adds to or replaces layers, all or none, in one commit with a message. Its memory
// does not follow their size.
func (c *Client) Import(ctx context.Context, message string, layers ...feature.NewLayer) ([]feature.Layer, error) {
	return c.transactions.Import(ctx, message, layers...)
}

// Layers lists the layers. Their counts and bounds may lag, and are not part of what the transaction has read.
func (tx *Tx) Layers() ([]feature.Layer, error) { return tx.inner.Layers() }

// Layer returns one of Layers, or fails with [feature.ErrNotFound].
func (tx *Tx) Layer(name string) (feature.Layer, error) { return tx.inner.Layer(name) }

// CreateLayer creates an empty layer with the Name, Dimension and Style of like,
// and the names and types of its Fields. The zero style lets the database choose.
func (tx *Tx) CreateLayer(like feature.Layer) error { return tx.inner.CreateLayer(like) }

// DropLayer removes a layer. Its features are kept for as long as the history has this commit.
func (tx *Tx) DropLayer(name string) error { return tx.inner.DropLayer(name) }

// RenameLayer gives a layer another name.
func (tx *Tx) RenameLayer(name, newName string) error { return tx.inner.RenameLayer(name, newName) }

// SetStyle sets how everyone sees a layer.
func (tx *Tx) SetStyle(layer string, style feature.Style) error {
	return tx.inner.SetStyle(layer, style)
}

// SetRules replaces a layer's rules. Features that break them stay as they are.
func (tx *Tx) SetRules(layer string, rules []feature.Rule) error {
	return tx.inner.SetRules(layer, rules)
}

// AddField adds a field, which is null in every feature. To change a field's
// type, add another, copy the values, and drop the first.
func (tx *Tx) AddField(layer, name string, t feature.Type) error {
	return tx.AddFieldLike(layer, feature.Field{Name: name, Type: t})
}

// AddFieldLike is AddField with the Name, Type and Form of like.
func (tx *Tx) AddFieldLike(layer string, like feature.Field) error {
	return tx.inner.AddField(layer, like)
}

// RenameField gives a field another name.
func (tx *Tx) RenameField(layer, name, newName string) error {
	return tx.inner.RenameField(layer, name, newName)
}

// DropField removes a field.
func (tx *Tx) DropField(layer, name string) error { return tx.inner.DropField(layer, name) }
