// Package xmlfile reads KML and GPX. It follows no link, and expands no entity that a file defines.
package xmlfile

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"cairn/internal/format/charset"
	"cairn/internal/format/vector"
	"cairn/internal/geo/wkb"
)

const maxDepth = 100

var declaration = regexp.MustCompile(`^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']*)`)

// A document is read once into a spool, as its layers may be interleaved.
type document struct {
	job     *vector.Job
	decoder *xml.Decoder
	budget  *vector.Budget
	spool   *vector.Spool
	// nodes counts the elements of the current feature.
	nodes int
}

// read gives a document to visit, and adds the line to any error.
func read(job *vector.Job, path string, visit func(*document) error) (*vector.Spool, error) {
	file, err := job.Open(path)
	if err != nil {
		return nil, err
	}
	start := make([]byte, 256)
	n, _ := file.ReadAt(start, 0) // a failure comes again when the file is read
	var claim charset.Claim
	// A declaration that can be read a byte at a time is not in UTF-16, whatever it says.
	if match := declaration.FindSubmatch(start[:n]); match != nil && !strings.HasPrefix(strings.ToUpper(string(match[1])), "UTF-16") {
		claim.Name = string(match[1])
	}
	text, file, err := charset.OfFile(job, file, claim)
	if err != nil {
		return nil, err
	}
	d := &document{job: job, budget: &vector.Budget{Source: text.Reader(job.Pass(file))}}
	d.decoder = xml.NewDecoder(bufio.NewReaderSize(d.budget, 64<<10))
	d.decoder.Entity = xml.HTMLEntity
	d.decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	if d.spool, err = vector.NewSpool(""); err != nil {
		return nil, err
	}
	job.Defer(d.spool.Close)
	if err := visit(d); err != nil {
		var syntax *xml.SyntaxError
		if errors.As(err, &syntax) {
			err = fmt.Errorf("malformed XML (%s); correct it, or export the file again", syntax.Msg)
		}
		line, _ := d.decoder.InputPos()
		return nil, fmt.Errorf("line %d: %w", line, err)
	}
	job.Expect(d.spool.Size())
	return d.spool, nil
}

var errTooDeep = fmt.Errorf("elements are nested more than %d deep; flatten them", maxDepth)

// children visits each element inside the current one, or at the top. The visit must read it to its end.
func (d *document) children(depth int, visit func(xml.StartElement) error) error {
	if depth > maxDepth {
		return errTooDeep
	}
	for {
		d.budget.Renew()
		d.nodes = 0
		token, err := d.decoder.Token()
		if start, ok := token.(xml.StartElement); ok {
			err = visit(start)
		} else if _, ended := token.(xml.EndElement); ended || errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// skip reads past the current element.
func (d *document) skip(depth int) error {
	return d.children(depth+1, func(xml.StartElement) error { return d.skip(depth + 1) })
}

// A node is an element with all that is in it.
type node struct {
	name       string
	attributes []xml.Attr
	text       string
	children   []*node
}

// node reads the rest of an element.
func (d *document) node(start xml.StartElement, depth int) (*node, error) {
	if depth > maxDepth {
		return nil, errTooDeep
	} else if d.nodes++; d.nodes > wkb.MaxVertices {
		return nil, errors.New("a feature has more than 4 million elements; split it")
	}
	n := &node{name: start.Name.Local, attributes: start.Attr}
	if n.name == "description" {
		return n, d.markup(n, start)
	}
	var text []byte
	for {
		token, err := d.decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			var child *node
			child, err = d.node(token, depth+1)
			n.children = append(n.children, child)
		case xml.CharData:
			text = append(text, token...)
		case xml.EndElement:
			n.text = string(bytes.TrimSpace(text))
			return n, nil
		}
		if err != nil {
			return nil, err
		}
	}
}

// markup reads an element whose HTML may be escaped or written out.
func (d *document) markup(n *node, start xml.StartElement) error {
	var content struct {
		Text     string     `xml:",chardata"`
		Source   string     `xml:",innerxml"`
		Elements []struct{} `xml:",any"`
	}
	err := d.decoder.DecodeElement(&content, &start)
	if n.text = strings.TrimSpace(content.Text); len(content.Elements) > 0 {
		n.text = strings.TrimSpace(content.Source)
	}
	return err
}

func (n *node) attribute(name string) string {
	for _, a := range n.attributes {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// child returns an empty node if there is none of that name.
func (n *node) child(name string) *node {
	for _, child := range n.children {
		if child.name == name {
			return child
		}
	}
	return &node{}
}

// leaves visits the texts in an element, however deep, by the names of the elements that hold them.
func (n *node) leaves(visit func(name, text string)) {
	if link := n.attribute("href"); link != "" {
		visit(n.name, link)
	} else if n.text != "" {
		visit(n.name, n.text)
	}
	for _, child := range n.children {
		child.leaves(visit)
	}
}
