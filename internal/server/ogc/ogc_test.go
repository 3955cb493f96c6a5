package ogc_test

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"cairn/client"
	"cairn/feature"
	"cairn/internal/server"
	"cairn/internal/testing/testkit"
)

const layer, layerPath = "a/b é", "/collections/a%2Fb%20%C3%A9"

func serve(t *testing.T) (*client.Client, string) {
	s, err := server.Launch(context.WithoutCancel(t.Context()), server.Options{DB: filepath.Join(t.TempDir(), "test.db"), Listen: "127.0.0.1:0", OGC: "127.0.0.1:0"})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, s.Stop()) })
	c, err := client.Open(t.Context(), client.Options{Server: s.Address})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, c.Close()) })
	features, rng := []feature.Feature{{}}, rand.New(rand.NewPCG(1, 2))
	for i := range 3000 {
		features = append(features, testkit.With(testkit.RandomGeometry(rng, 360*rng.Float64()-180, 170*rng.Float64()-85, 4), "n", feature.Int(int64(i))))
	}
	_, err = c.Import(t.Context(), "", testkit.Layer(layer, features...))
	testkit.Check(t, err)
	return c, "http://" + s.OGCAddress
}

func call(t *testing.T, method, url, host string) (int, []byte) {
	request, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	testkit.Check(t, err)
	request.Host = host
	response, err := http.DefaultClient.Do(request)
	testkit.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testkit.Check(t, err)
	return response.StatusCode, body
}

func TestPagesAddUpToTheClientsAnswer(t *testing.T) {
	c, root := serve(t)
	for _, box := range []feature.Box{feature.World(), {West: 0, South: 0, East: 30, North: 20}, {West: 170, South: -30, East: -170, North: 30}, {West: -90, South: 80, East: 90, North: 90}} {
		var want, got []feature.ID
		testkit.Check(t, c.View(t.Context(), func(tx *client.Tx) error {
			found, err := testkit.Collect(tx.Query(layer, feature.Query{Window: &box}))
			for _, f := range found {
				want = append(want, f.ID)
			}
			return err
		}))
		for next := fmt.Sprintf("%s%s/items?limit=17&bbox=%v,%v,%v,%v", root, layerPath, box.West, box.South, box.East, box.North); next != ""; {
			var page struct {
				Features []struct{ ID feature.ID }
				Links    []struct{ Rel, Href string }
			}
			_, body := call(t, http.MethodGet, next, "")
			testkit.Check(t, json.Unmarshal(body, &page, json.MatchCaseInsensitiveNames(true)))
			for _, f := range page.Features {
				got = append(got, f.ID)
			}
			if next = ""; len(page.Links) == 2 && page.Links[1].Rel == "next" && len(page.Features) == 17 {
				next = page.Links[1].Href
			}
		}
		if slices.Sort(want); len(want) < 18 || !slices.Equal(got, want) {
			t.Errorf("%v has %d features, want %d", box, len(got), len(want))
		}
	}
}

func TestAnswers(t *testing.T) {
	_, root := serve(t)
	for _, c := range []struct {
		path   string
		status int
		text   string
	}{
		{"/", 200, `"rel":"service-desc"`},
		{"/api", 200, `"openapi": "3.0.3"`},
		{"/conformance?f=json", 200, "conf/core"},
		{"/collections", 200, layerPath + "/items"},
		{layerPath, 200, `"bbox":[[-180,`},
		{layerPath + "/items?datetime=2020-01-01T00:00:00Z/..", 200, `"numberReturned":10,"numberMatched":3001`},
		{layerPath + "/items?limit=99999", 200, `"numberReturned":3001`},
		{layerPath + "/items?after=9223372036854775807", 200, `"features":[]`},
		{layerPath + "/items/1", 200, `"properties":{"n":null},"geometry":null,"links":[`},
		{layerPath + "/items/-1", 404, "no feature"},
		{layerPath + "/items?limit=0", 400, "limit must be"},
		{layerPath + "/items?bbox=1,2,3", 400, "bbox must be"},
		{layerPath + "/items?bbox=1,2,NaN,4", 400, "longitude"},
		{layerPath + "/items?datetime=soon", 400, "RFC 3339"},
		{layerPath + "/items?offset=5", 400, "no parameter"},
		{"/collections/none/items", 404, "no collection"},
		{"/other", 404, "/api"},
	} {
		if status, body := call(t, http.MethodGet, root+c.path, ""); status != c.status || !strings.Contains(string(body), c.text) {
			t.Errorf("%s gave %d %.300s", c.path, status, body)
		}
	}
	if status, _ := call(t, http.MethodDelete, root+layerPath+"/items/1", ""); status != http.StatusMethodNotAllowed {
		t.Errorf("a DELETE gave %d", status)
	}
	if status, _ := call(t, http.MethodGet, root+"/collections", "page.example"); status != http.StatusForbidden {
		t.Errorf("a request under another name gave %d", status)
	}
}
