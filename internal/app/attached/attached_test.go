package attached

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/app/rulebook"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testserver"
)

func TestOnlyTheFileThatIsOpenedIsFetched(t *testing.T) {
	const size, count = 300 << 10, 8
	s := testserver.Start(t, server.Options{})
	var clients [2]*client.Client
	for i := range clients {
		c, err := client.Open(t.Context(), client.Options{Server: s.Address})
		testkit.Check(t, err)
		defer c.Close()
		clients[i] = c
	}
	author, reader := clients[0], clients[1]
	_, err := author.Import(t.Context(), "", testkit.Layer("wells", feature.Feature{Geometry: testkit.Point(1, 1)}))
	testkit.Check(t, err)
	var photos [count][]byte
	attach := func(n int) {
		photos[n] = make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(photos[n])
		path := filepath.Join(t.TempDir(), fmt.Sprint(n, ".jpg"))
		testkit.Check(t, os.WriteFile(path, photos[n], 0o600))
		_, err = author.Update(t.Context(), func(tx *client.Tx) error {
			_, err := rulebook.Add(tx, "wells", feature.Rule{Kind: feature.RuleAttachments, Field: "photos"})
			return errors.Join(err, Add(tx, "wells", "", 1, path))
		})
		testkit.Check(t, err)
	}
	for n := range count - 1 {
		attach(n)
	}
	var h Holder
	testkit.Check(t, reader.View(t.Context(), func(tx *client.Tx) (err error) {
		h, err = Open(tx, "wells", "", 1)
		return err
	}))
	content, err := Content(t.Context(), reader, nil, h.Rule, h.Files[3])
	attach(count - 1)
	if fetched := reader.Stats().Bytes; err != nil || !bytes.Equal(content, photos[3]) || fetched > size*3/2 {
		t.Errorf("got %d bytes of content for %d fetched, %v", len(content), fetched, err)
	}
	_, err = Content(t.Context(), reader, nil, h.Rule, File{Name: "odd", SHA256: "' OR ''='"})
	testkit.Fails(t, err, feature.ErrInvalid, "no valid SHA-256")
}

func TestANameStaysInItsFolder(t *testing.T) {
	for name, want := range map[string]string{"../../.profile": "_.._.profile", "..": "file", "a\\b:c\n.jpg": "a_b_c_.jpg", "façade 1.jpg": "façade 1.jpg"} {
		testkit.Equal(t, name, File{Name: name}.SafeName(), want)
	}
}

func TestMoreFilesThanOneCommitTakesAreSyncedAndARemovedOneIsNot(t *testing.T) {
	c, err := client.Open(t.Context(), client.Options{Server: testserver.Start(t, server.Options{}).Address})
	testkit.Check(t, err)
	defer c.Close()
	_, err = c.Import(t.Context(), "", testkit.Layer("wells", feature.Feature{Geometry: testkit.Point(1, 1)}))
	testkit.Check(t, err)
	_, err = c.Update(t.Context(), func(tx *client.Tx) error {
		_, err := rulebook.Add(tx, "wells", feature.Rule{Kind: feature.RuleAttachments, Field: "photos"})
		return err
	})
	testkit.Check(t, err)
	edits, err := c.OpenEdits(filepath.Join(t.TempDir(), "edits"))
	testkit.Check(t, err)
	defer edits.Close()
	var paths []string
	for n, size := range []int{1, 45 << 20, 45 << 20, 45 << 20} {
		paths = append(paths, filepath.Join(t.TempDir(), "film"))
		testkit.Check(t, os.WriteFile(paths[n], bytes.Repeat([]byte{byte(n)}, size), 0o600))
	}
	testkit.Check(t, edits.Change(t.Context(), func(tx *client.Tx) error { return Add(tx, "wells", "", 1, paths...) }))
	testkit.Check(t, edits.Change(t.Context(), func(tx *client.Tx) error { return Remove(tx, "wells", "", 1, File{"film", 1, digestOf([]byte{0})}) }))
	outcome, err := edits.Commit(t.Context(), "")
	testkit.Check(t, err)
	layers, err := c.Layers(t.Context())
	if outcome.Committed != 1 || err != nil || layers[1].Features != 3 {
		t.Errorf("got %+v and %+v, %v", outcome, layers, err)
	}
	_, err = c.Update(t.Context(), func(tx *client.Tx) error {
		_, err := tx.Insert("wells", testkit.With(feature.Geometry{}, "photos", valueOf([]File{{"film", 1, digestOf([]byte{0})}}, layers[0], "photos")))
		return err
	})
	testkit.Fails(t, err, feature.ErrInvalid, "content is missing")
}

func TestMergedFeaturesKeepAllTheirFiles(t *testing.T) {
	l, a, b := feature.Layer{Rules: []feature.Rule{{Kind: feature.RuleAttachments, Field: "f"}}}, File{Name: "a"}, File{Name: "b"}
	with := func(files ...File) feature.Feature {
		return testkit.With(feature.Geometry{}, "f", valueOf(files, l, "f"))
	}
	testkit.Equal(t, "the list", Gathered(l, []feature.Feature{with(a), with(), with(b, a)})[0].Value, with(a, b).Get("f"))
}
