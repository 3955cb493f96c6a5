package manual

import (
	"fmt"
	"io/fs"
	"path"
	"strings"
	"unicode"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	tables "github.com/yuin/goldmark/extension/ast"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"

	"cairn/docs"
)

// A Kind is that of a block.
type Kind int

// The kinds.
const (
	Paragraph Kind = iota
	Heading
	Code
	Table
	Image
)

// A Block is a part of a page, as wide as that.
type Block struct {
	Kind Kind
	Text Text
	// Level is that of a heading, or how deep in lists anything else is. Bullet starts an item.
	Level  int
	Bullet string
	// Anchor is what a link calls a heading.
	Anchor string
	// Rows start with the header.
	Rows [][]Text
	// File names an image, and Data is its content.
	File string
	Data []byte
}

// Text is a run of spans.
type Text []Span

// A Span is text in one style.
type Span struct {
	Text               string
	Bold, Italic, Code bool
	// Link, if set, is for [Open], or else a web address.
	Link string
}

func (t Text) String() string {
	var all strings.Builder
	for _, span := range t {
		all.WriteString(span.Text)
	}
	return all.String()
}

type reader struct {
	Page
	source []byte
	// bullet waits for the first block of an item.
	bullet string
}

func parse(name string, source []byte) Page {
	r := reader{Page: Page{Path: name}, source: source}
	r.blocks(goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source)), 0)
	if len(r.Blocks) > 0 {
		r.Title = r.Blocks[0].Text.String()
	}
	return r.Page
}

func (r *reader) blocks(parent ast.Node, level int) {
	for node := parent.FirstChild(); node != nil; node = node.NextSibling() {
		b := Block{Level: level, Bullet: r.bullet}
		switch n := node.(type) {
		case *ast.List:
			r.items(n, level+1)
			continue
		case *ast.Blockquote:
			r.blocks(n, level+1)
			continue
		case *ast.Heading:
			b.Kind, b.Level, b.Text = Heading, n.Level, r.spans(n, Span{})
			b.Anchor = anchor(b.Text.String())
		case *ast.FencedCodeBlock, *ast.CodeBlock:
			b.Kind, b.Text = Code, Text{{Text: strings.TrimRight(string(n.Lines().Value(r.source)), "\n"), Code: true}}
		case *tables.Table:
			b.Kind, b.Rows = Table, r.rows(n)
		default:
			b.Text = r.spans(n, Span{})
			if image, ok := n.FirstChild().(*ast.Image); ok {
				b.Kind, b.File = Image, r.resolve(string(image.Destination))
				b.Data, _ = fs.ReadFile(docs.Files, b.File) // a test sees that each is there
			}
		}
		r.Blocks, r.bullet = append(r.Blocks, b), ""
	}
}

func (r *reader) items(list *ast.List, level int) {
	for item, number := list.FirstChild(), list.Start; item != nil; item, number = item.NextSibling(), number+1 {
		if r.bullet = "•"; list.IsOrdered() {
			r.bullet = fmt.Sprint(number, ".")
		}
		r.blocks(item, level)
	}
}

func (r *reader) rows(table ast.Node) (rows [][]Text) {
	for row := table.FirstChild(); row != nil; row = row.NextSibling() {
		var cells []Text
		for cell := row.FirstChild(); cell != nil; cell = cell.NextSibling() {
			cells = append(cells, r.spans(cell, Span{Bold: rows == nil}))
		}
		rows = append(rows, cells)
	}
	return rows
}

func (r *reader) spans(parent ast.Node, style Span) (all Text) {
	for node := parent.FirstChild(); node != nil; node = node.NextSibling() {
		inner := style
		switch n := node.(type) {
		case *ast.Text:
			if inner.Text = strings.ReplaceAll(string(n.Value(r.source)), "\n", " "); !style.Code {
				inner.Text = string(util.UnescapePunctuations([]byte(inner.Text)))
			}
			if n.SoftLineBreak() || n.HardLineBreak() {
				inner.Text += " "
			}
			all = all.with(inner)
		case *ast.CodeSpan:
			inner.Code = true
		case *ast.Emphasis:
			inner.Bold, inner.Italic = style.Bold || n.Level == 2, style.Italic || n.Level == 1
		case *ast.Link:
			inner.Link = r.resolve(string(n.Destination))
		case *ast.AutoLink:
			all = all.with(Span{Text: string(n.Label(r.source)), Link: string(n.URL(r.source))})
		}
		for _, span := range r.spans(node, inner) {
			all = all.with(span)
		}
	}
	return all
}

// with joins a span to the last if their styles are the same.
func (t Text) with(s Span) Text {
	if last := len(t) - 1; last >= 0 && t[last] == (Span{t[last].Text, s.Bold, s.Italic, s.Code, s.Link}) {
		t[last].Text += s.Text
		return t
	}
	return append(t, s)
}

// resolve returns "" for a file outside the manual, which an installed app does not have.
func (r *reader) resolve(link string) string {
	switch {
	case strings.Contains(link, "://"):
		return link
	case strings.HasPrefix(link, "#"):
		return r.Path + link
	}
	if link = path.Join(path.Dir(r.Path), link); strings.HasPrefix(link, "..") {
		return ""
	}
	return link
}

// anchor names a heading as the sites that show Markdown do.
func anchor(heading string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == ' ':
			return '-'
		case r == '-' || r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r):
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}
