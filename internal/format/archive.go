package format

import (
	"archive/zip"
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"cairn/internal/format/charset"
	"cairn/internal/format/vector"
)

const (
	maxUnzippedBytes = 64 << 30
	// Past smallArchiveBytes, an archive may grow by at most maxGrowth times.
	smallArchiveBytes, maxGrowth = 256 << 20, 300
	maxMembers                   = 20_000
)

var (
	// sidecars are unzipped for the sake of other files.
	sidecars = slices.Concat(shapefileParts, []string{".csvt", ".dat", ".map", ".id", ".ind", ".mid"})
	// uncertain are the extensions of files that may be mere notes.
	uncertain = []string{".csv", ".tsv", ".txt", ".json"}
)

// openArchive unzips what can be imported, and opens all of it.
func openArchive(job *vector.Job, path string) (layers []vector.Layer, err error) {
	dir, err := job.TempDir()
	if err != nil {
		return nil, err
	}
	names, err := unzip(job, path, dir)
	if err != nil {
		return nil, err
	}
	var nothing error
	for _, name := range names {
		extension := extensionOf(name)
		found, err := openers[extension](job, filepath.Join(dir, name))
		mayBeNotes := slices.Contains(uncertain, extension) && len(layers) > 0
		if err != nil && (mayBeNotes || errors.Is(err, vector.ErrNoLayers)) && job.Context.Err() == nil {
			job.Warn("%s is left out: %v", name, err)
			nothing = cmp.Or(nothing, fmt.Errorf("%s: %w", name, err))
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		if len(found) == 1 && found[0].Name == "doc" { // as every KMZ calls its document
			found[0].Name = vector.Stem(path)
		}
		layers = append(layers, found...)
	}
	switch {
	case len(layers) > 0:
		return layers, nil
	case nothing == nil:
		return nil, errors.New("the archive has no .shp, nor any other file that can be imported; zip all the parts of the data, and no zip inside another")
	case slices.Contains(uncertain, extensionOf(names[0])):
		return nil, fmt.Errorf("the archive has no .shp, and %w", nothing)
	}
	return nil, nothing
}

// unzip returns the files that may hold layers, the uncertain ones last.
func unzip(job *vector.Job, path, dir string) ([]string, error) {
	archive, err := zip.OpenReader(path)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("the archive is cut off or damaged (%w); copy it again", err)
	}
	defer archive.Close()
	members, err := chooseMembers(job, archive.File)
	if err != nil {
		return nil, err
	}
	var sure, unsure []string
	for _, member := range members {
		if err := extract(job, member, filepath.Join(dir, member.Name)); err != nil {
			return nil, fmt.Errorf("%s cannot be unzipped (%w); unzip the archive yourself, or make it again", member.Name, err)
		}
		switch folder := filepath.Dir(member.Name); {
		case extensionOf(folder) == ".gdb":
			if !slices.Contains(sure, folder) {
				sure = append(sure, folder)
			}
		case slices.Contains(uncertain, extensionOf(member.Name)):
			unsure = append(unsure, member.Name)
		case openers[extensionOf(member.Name)] != nil:
			sure = append(sure, member.Name)
		}
	}
	return append(sure, unsure...), nil
}

// chooseMembers applies the limits by the sizes that members declare, which package zip holds them to.
func chooseMembers(job *vector.Job, all []*zip.File) (chosen []*zip.File, err error) {
	var zipped, unzipped float64
	for _, member := range all {
		member.Name = memberName(job, member.Name)
		extension := extensionOf(member.Name)
		switch {
		case member.Mode().IsDir() || strings.HasSuffix(member.Name, "/") || strings.Contains("/"+member.Name, "/__MACOSX/") || strings.HasPrefix(filepath.Base(member.Name), "._"):
		case !filepath.IsLocal(member.Name) || !member.Mode().IsRegular():
			return nil, fmt.Errorf("%q is a link, or a path out of the archive; make the archive again without it", member.Name)
		case slices.Contains(archives, extension):
			job.Warn("%s is left out, as it is an archive inside another", member.Name)
		case openers[extension] == nil && !slices.Contains(sidecars, extension) && extensionOf(filepath.Dir(member.Name)) != ".gdb":
		case member.Flags&1 != 0:
			return nil, errors.New("the archive has a password; unzip it yourself")
		default:
			chosen, zipped, unzipped = append(chosen, member), zipped+float64(member.CompressedSize64), unzipped+float64(member.UncompressedSize64)
		}
	}
	if len(chosen) > maxMembers || unzipped > min(maxUnzippedBytes, max(smallArchiveBytes, maxGrowth*zipped)) {
		return nil, fmt.Errorf("the archive would unzip to %d files of %.0f MiB, which is past the limit for its size; unzip it yourself", len(chosen), unzipped/(1<<20))
	}
	job.Expect(int64(unzipped))
	return chosen, nil
}

// memberName decodes a name that is not UTF-8 by the user's encoding, or else by the one that the format prescribes.
func memberName(job *vector.Job, name string) string {
	if !utf8.ValidString(name) {
		text, _ := charset.Named(cmp.Or(job.Encoding, "437"))
		if decoded, err := text.Decode([]byte(name)); err == nil {
			name = decoded
		}
		job.Warn("the archive's file names are read as %s; if that garbles a layer's name, import again with --layer or --encoding", text.Name)
	}
	return strings.ReplaceAll(name, `\`, "/")
}

func extract(job *vector.Job, member *zip.File, path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	} else if _, err := os.Lstat(path); err == nil {
		return errors.New("another file has the same name")
	}
	content, err := member.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	return vector.WriteFile(path, func(w *bufio.Writer) error {
		_, err := w.ReadFrom(job.Track(content))
		return err
	})
}
