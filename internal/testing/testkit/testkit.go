// Package testkit has what the tests of several packages share.
package testkit

import (
	"errors"
	"iter"
	"os"
	"strings"
	"testing"
	"time"

	"cairn/feature"
)

// Check ends a test at an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Fails ends a test unless err is of a kind, or any if that is nil, and has some text.
func Fails(t testing.TB, err, kind error, text string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one of kind %v with %q", err, kind, text)
	}
}

// Equal ends a test unless a value is as wanted.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// Soaking reports whether this is a run of make soak, which sets CAIRN_SOAK.
func Soaking() bool { return os.Getenv("CAIRN_SOAK") != "" }

// Rounds picks how long a seeded test runs: quick in make test, and long in make soak.
func Rounds[T int | time.Duration](quick, long T) T {
	if Soaking() {
		return long
	}
	return quick
}

// Eventually waits for something that should be quick, for far longer than it can take.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Layer returns a layer to import.
func Layer(name string, features ...feature.Feature) feature.NewLayer {
	return feature.NewLayer{Name: name, Features: func(yield func(feature.Feature, error) bool) {
		for i := 0; i < len(features) && yield(features[i], nil); {
			i++
		}
	}}
}

// Collect returns all of an answer, or its error.
func Collect[T feature.Feature | feature.Commit](answer iter.Seq2[T, error]) (all []T, err error) {
	for item, err := range answer {
		if err != nil {
			return all, err
		}
		all = append(all, item)
	}
	return all, nil
}
