package attached

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/query/rules"
)

// Content returns a file's bytes, from the pending edits if there are any, the cache or the server.
// A feature may have been copied from another layer, so every layer of files is searched, the rule's own first.
func Content(ctx context.Context, c *client.Client, edits *client.Edits, r feature.Rule, file File) ([]byte, error) {
	if digest, err := hex.DecodeString(file.SHA256); err != nil || len(digest) != sha256.Size {
		return nil, fault.New(feature.ErrInvalid, "the list has no valid SHA-256 for %q", file.Name)
	}
	var pending []client.Pending
	if edits != nil {
		pending, _ = edits.Pending() // failing that, it may be in the database as well
	}
	for _, p := range pending {
		if p.After != nil && p.After.Get(rules.DigestField) == feature.Text(file.SHA256) {
			return p.After.Get(rules.ContentField).Bytes(), nil
		}
	}
	var layers []feature.Layer
	err := c.View(ctx, func(tx *client.Tx) (err error) {
		layers, err = tx.Layers()
		return err
	})
	for _, own := range [...]bool{true, false} {
		for _, l := range layers {
			if (l.ID == r.Layer) != own || !rules.HoldsFiles(l.ID, layers) {
				continue
			}
			f, problem := find(ctx, c, l.Name, file.SHA256)
			if content := f.Get(rules.ContentField).Bytes(); problem == nil && f.ID != 0 && digestOf(content) == file.SHA256 {
				return content, nil
			}
			err = cmp.Or(err, problem)
		}
	}
	if errors.Is(err, feature.ErrUnavailable) {
		return nil, fmt.Errorf("%q is not on this computer; open it once while connected: %w", file.Name, err)
	}
	return nil, cmp.Or(err, fault.New(feature.ErrNotFound, "the content of %q is missing from the database, or has been altered", file.Name))
}

// find has the server look for the id, as a filter here would fetch every file. An old answer will do if it names a feature.
func find(ctx context.Context, c *client.Client, layer, digest string) (f feature.Feature, err error) {
	const forGood = 100 * 365 * 24 * time.Hour
	where := fmt.Sprintf("%s = '%s'", rules.DigestField, digest)
	query := fmt.Sprintf(`SELECT MIN(id) FROM "%s" WHERE %s`, strings.ReplaceAll(layer, `"`, `""`), where)
	for _, period := range [...]time.Duration{forGood, time.Nanosecond} {
		var answer client.Table
		if answer, err = c.SQL(ctx, query, client.SQLOptions{Period: period}); err == nil && !answer.Rows[0][0].IsNull() {
			if f, _, err = c.Get(ctx, layer, feature.ID(answer.Rows[0][0].Int())); f.ID != 0 {
				return f, nil
			}
		}
	}
	if errors.Is(err, feature.ErrUnavailable) { // the layer may be kept whole
		for f, err = range c.Query(ctx, layer, feature.Query{Where: where}) {
			break
		}
	}
	return f, err
}
