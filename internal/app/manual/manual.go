// Package manual reads the pages under docs, which are built into the app, as blocks that widgets can show.
package manual

import (
	"cmp"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"

	"cairn/docs"
)

// Home is the page that Help opens.
const Home = "guide.md"

// A Page is one file of the manual.
type Page struct {
	Path, Title string
	Blocks      []Block
}

// Open returns the page that a link leads to, and the place of its section among the blocks.
func Open(link string) (page Page, section int, found bool) {
	name, anchor, _ := strings.Cut(link, "#")
	source, err := fs.ReadFile(docs.Files, name)
	if err != nil || path.Ext(name) != ".md" {
		return Page{}, 0, false
	}
	page = parse(name, source)
	section = slices.IndexFunc(page.Blocks, func(b Block) bool { return b.Anchor == anchor })
	if anchor == "" {
		section = 0
	}
	return page, max(section, 0), section >= 0
}

// Pages returns those for users, with the ones to start from first.
var Pages = sync.OnceValue(func() (pages []Page) {
	names, _ := fs.Glob(docs.Files, "*.md") // the pattern is valid
	first := []string{"editing.md", Home, "tutorial.md"}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(slices.Index(first, b), slices.Index(first, a)) })
	for _, name := range names {
		page, _, _ := Open(name)
		pages = append(pages, page)
	}
	return pages
})

// A Section is a heading in one of [Pages].
type Section struct{ Title, Page, Link string }

// Sections returns them all.
func Sections() (sections []Section) {
	for _, page := range Pages() {
		for _, b := range page.Blocks {
			if b.Kind == Heading {
				sections = append(sections, Section{b.Text.String(), page.Title, page.Path + "#" + b.Anchor})
			}
		}
	}
	return sections
}
