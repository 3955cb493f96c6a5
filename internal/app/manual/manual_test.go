package manual

import (
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestEveryLinkAndImageLeadsSomewhere(t *testing.T) {
	links := map[string]string{}
	for _, page := range Pages() {
		for _, b := range page.Blocks {
			if b.Kind == Image && len(b.Data) == 0 {
				t.Errorf("%s lacks the image %q", page.Path, b.File)
			}
			for _, span := range append(slices.Concat(slices.Concat(b.Rows...)...), b.Text...) {
				if span.Link != "" && !strings.Contains(span.Link, "://") {
					links[span.Link] = page.Path
				}
			}
		}
	}
	for link, from := range links {
		if _, _, found := Open(link); !found {
			t.Errorf("%s links to %s, which is not there", from, link)
		}
	}
	if len(links) < 20 {
		t.Errorf("there are only %d links", len(links))
	}
}

func TestMarkdownBecomesBlocks(t *testing.T) {
	page := parse("internals/a.md", []byte("# A `b`, c\n\n1. One\n   **two** [x](../b.md#c) [y](../../README.md)\n\n| H |\n|---|\n| `a \\|\\| b` \\* |\n"))
	want := []Block{
		{Kind: Heading, Level: 1, Anchor: "a-b-c", Text: Text{{Text: "A "}, {Text: "b", Code: true}, {Text: ", c"}}},
		{Level: 1, Bullet: "1.", Text: Text{{Text: "One "}, {Text: "two", Bold: true}, {Text: " "}, {Text: "x", Link: "b.md#c"}, {Text: " y"}}},
		{Kind: Table, Rows: [][]Text{{{{Text: "H", Bold: true}}}, {{{Text: "a || b", Code: true}, {Text: " *"}}}}},
	}
	if !reflect.DeepEqual(page.Blocks, want) {
		t.Errorf("got %+v", page.Blocks)
	}
}
