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
