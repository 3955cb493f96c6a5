package charset

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"cairn/internal/base/fault"
	"cairn/internal/format/vector"
)

// A Sample is the distinct words of a file that are not ASCII. The zero value is empty.
type Sample struct {
	words [][]byte
	seen  map[string]bool
}

// Full reports whether more text would add nothing.
func (s *Sample) Full() bool { return len(s.words) >= 2000 }

// Add takes the words of some text.
func (s *Sample) Add(raw []byte) {
	const longestWord = 1 << 10
	if isASCII(raw) {
		return
	}
	if s.seen == nil {
		s.seen = map[string]bool{}
	}
	// Bytes from '@' up may be the second half of an East Asian character.
	for word := range bytes.FieldsFuncSeq(raw, func(r rune) bool { return r < '@' }) {
		if !s.Full() && !isASCII(word) && !s.seen[string(word)] && len(word) <= longestWord {
			s.seen[string(word)], s.words = true, append(s.words, bytes.Clone(word))
		}
	}
}

// utf8Words counts those that are UTF-8.
func (s *Sample) utf8Words() (count int) {
	for _, word := range s.words {
		if utf8.Valid(word) {
			count++
		}
	}
	return count
}

// A Claim is what a file says of its encoding.
type Claim struct {
	Name string
	// Default marks a claim that programs write whatever the text, which is believed only if the text suits it.
	Default bool
}

// Choose returns the user's encoding, or the claimed one, or the only one in which the sample makes sense.
func Choose(job *vector.Job, claim Claim, sample *Sample) (Charset, error) {
	if job.Encoding != "" {
		return Named(job.Encoding)
	}
	if len(sample.words) == 0 {
		return UTF8, nil
	}
	// Other text is almost never UTF-8 by chance, while a field's width may cut a few words short.
	isUTF8 := sample.utf8Words()*10 >= len(sample.words)*9
	claimed, err := Named(claim.Name)
	switch believable := err == nil; {
	case believable && isUTF8 && claimed.isSingleByte():
		job.Warn("the file says that its text is %s, but it is UTF-8 and is read so", claimed.Name)
		return UTF8, nil
	case believable && (!claim.Default || suitsDefault(claimed, sample)):
		return claimed, nil
	case isUTF8:
		return UTF8, nil
	}
	guessed, found := guess(sample)
	if !found {
		return UTF8, fault.New(vector.ErrEncoding, "the text is not UTF-8, and the file does not reliably say what it is; name it with --encoding%s", examples(sample))
	}
	text, _ := guessed.Decode(sample.words[0])
	job.Warn("the text is read as %s, as in %.40q; if that is wrong, import again with --encoding", guessed.Name, text)
	return guessed, nil
}

// examples shows how the text would read in some encodings, so that the user can pick one.
func examples(sample *Sample) string {
	var readings []string
	shown := map[string]bool{}
	for _, name := range []string{"windows-1252", "windows-1250", "windows-1251", "shift_jis", "gbk", "euc-kr"} {
		c, _ := Named(name)
		if words, ok := decodeAll(c, sample); ok && (alphabets[name] == nil || suitsDefault(c, sample)) {
			if text := strings.Join(words[:min(len(words), 3)], " "); !shown[text] {
				shown[text], readings = true, append(readings, fmt.Sprintf("%s (%.20q)", name, text))
			}
		}
	}
	if len(readings) == 0 {
		return ""
	}
	return ", such as " + strings.Join(readings, ", ")
}

// OfFile returns the encoding of a text file, and the file without its byte-order mark, which outranks everything.
func OfFile(job *vector.Job, file *io.SectionReader, claim Claim) (Charset, *io.SectionReader, error) {
	if c, mark, found := Marked(file); found {
		return c, io.NewSectionReader(file, mark, file.Size()-mark), nil
	}
	var sample Sample
	chunks := bufio.NewScanner(vector.Rewound(file))
	chunks.Buffer(make([]byte, chunkBytes), chunkBytes)
	chunks.Split(betweenWords)
	for job.Encoding == "" && !sample.Full() && job.Context.Err() == nil && chunks.Scan() {
		sample.Add(chunks.Bytes())
	}
	if err := cmp.Or(chunks.Err(), job.Context.Err()); err != nil {
		return UTF8, nil, err
	}
	c, err := Choose(job, claim, &sample)
	return c, file, err
}

const chunkBytes = 256 << 10

// betweenWords ends a chunk where no character is cut in two.
func betweenWords(data []byte, atEOF bool) (advance int, chunk []byte, err error) {
	if end := bytes.LastIndexAny(data, " ,;<\t\r\n") + 1; end > 0 && !atEOF {
		data = data[:end]
	} else if len(data) == 0 || !atEOF && len(data) < chunkBytes {
		return 0, nil, nil
	}
	return len(data), data, nil
}
