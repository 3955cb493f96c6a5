package format

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/format/vector"
)

// publish has write make its files in a hidden folder beside the path, and then moves them into place.
func publish(path string, companions []string, write func(staged string) error) (files []string, err error) {
	folder := filepath.Dir(path)
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is there already, and is not a file; choose another name")
	}
	staging, err := os.MkdirTemp(folder, ".cairn-export-")
	if err != nil {
		return nil, fmt.Errorf("its folder cannot be written (%w); choose another", errors.Unwrap(err))
	}
	defer func() { _ = os.RemoveAll(staging) }()
	if err := write(filepath.Join(staging, filepath.Base(path))); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(staging)
	if err != nil {
		return nil, err
	}
	files = []string{filepath.Clean(path)}
	for _, entry := range entries {
		target := filepath.Join(folder, entry.Name())
		if err := cmp.Or(mayReplace(path, target), settle(filepath.Join(staging, entry.Name()), target)); err != nil {
			return nil, err
		} else if target != files[0] {
			files = append(files, target)
		}
	}
	var old []string
	for _, extension := range companions {
		if companion := vector.Sidecar(path, extension); companion != "" && !isShapefiles(path, companion) {
			old = append(old, companion)
		}
	}
	return files, swap(staging, old, files)
}

// isShapefiles reports whether a file beside the path is the .prj of a Shapefile with the same name.
func isShapefiles(path, companion string) bool {
	return extensionOf(path) != ".shp" && extensionOf(companion) == ".prj" && vector.Sidecar(path, ".shp") != ""
}

// mayReplace guards files that the user did not name.
func mayReplace(path, target string) error {
	if _, err := os.Lstat(target); err == nil && (vector.Stem(target) != vector.Stem(path) || isShapefiles(path, target)) {
		return fault.New(feature.ErrExists, "the export also needs %s, which is there already; delete that, or choose another name", filepath.Base(target))
	}
	return nil
}

// settle flushes a staged file to disk, with the permissions of the one that it will replace.
func settle(staged, target string) error {
	file, err := os.OpenFile(staged, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	if info, missing := os.Stat(target); missing == nil {
		err = file.Chmod(info.Mode().Perm())
	}
	return cmp.Or(err, file.Sync(), file.Close())
}

// swap moves old files out and new ones in, the main one last, and moves them all back if it cannot.
func swap(staging string, old, files []string) error {
	replaced, err := os.MkdirTemp(staging, "")
	if err != nil {
		return err
	}
	var moves [][2]string
	for _, path := range old {
		moves = append(moves, [2]string{path, filepath.Join(replaced, filepath.Base(path))})
	}
	for _, path := range slices.Backward(files) {
		moves = append(moves, [2]string{filepath.Join(staging, filepath.Base(path)), path})
	}
	for i, move := range moves {
		if err := os.Rename(move[0], move[1]); err != nil {
			for _, done := range slices.Backward(moves[:i]) {
				err = errors.Join(err, os.Rename(done[1], done[0]))
			}
			return err
		}
	}
	return nil
}
