package vector

import "fmt"

// Notes collects warnings, each once however many features it is true of.
type Notes struct {
	layer   string
	feature int64
	seen    map[noteKey]*note
	inOrder []*note
}

type noteKey struct{ layer, text string }

type note struct {
	noteKey
	count, first, last int64
}

// mostNotes bounds the memory of a file that has something new to note in every feature.
const mostNotes = 1000

// At says which feature of which layer the next notes are about.
func (n *Notes) At(layer string, feature int64) { n.layer, n.feature = layer, feature }

// Warn notes something about the file or the layer.
func (n *Notes) Warn(format string, args ...any) { n.find(fmt.Sprintf(format, args...)) }

// Tally notes something about the current feature.
func (n *Notes) Tally(text string) {
	found := n.find(text)
	if found.count == 0 {
		found.first = n.feature
	} else if found.last == n.feature {
		return
	}
	found.count, found.last = found.count+1, n.feature
}

func (n *Notes) find(text string) *note {
	key := noteKey{n.layer, text}
	if n.seen[key] == nil && len(n.inOrder) >= mostNotes {
		key = noteKey{text: "there are more warnings than can be listed"}
	}
	if n.seen == nil {
		n.seen = map[noteKey]*note{}
	}
	if n.seen[key] == nil {
		n.seen[key] = &note{noteKey: key}
		n.inOrder = append(n.inOrder, n.seen[key])
	}
	return n.seen[key]
}

// Warnings returns a line for each note.
func (n *Notes) Warnings() (lines []string) {
	for _, note := range n.inOrder {
		line := note.text
		if note.layer != "" {
			line = fmt.Sprintf("layer %q: %s", note.layer, line)
		}
		if note.count == 1 {
			line += fmt.Sprintf(" (feature %d)", note.first)
		} else if note.count > 1 {
			line += fmt.Sprintf(" (%d features, the first being %d)", note.count, note.first)
		}
		lines = append(lines, line)
	}
	return lines
}
