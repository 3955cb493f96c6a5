package main

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"slices"
	"strings"
)

// A report has import paths of the main module, and problems. Each list is sorted.
type report struct{ checked, leftOut, problems []string }

type checker struct {
	report
	files *token.FileSet
	done  map[string]*types.Package
}

func check(packages []listed) report {
	c := checker{files: token.NewFileSet(), done: map[string]*types.Package{"unsafe": types.Unsafe}}
	for _, p := range packages {
		switch {
		case p.Error != nil:
			c.problems = append(c.problems, p.Error.Err)
		case p.ImportPath != "unsafe" && !strings.HasSuffix(p.ImportPath, ".test"): // a test's generated main
			c.check(p)
		}
	}
	once := func(list []string) []string { return slices.Compact(slices.Sorted(slices.Values(list))) }
	return report{once(c.checked), once(c.leftOut), once(c.problems)}
}

func (c *checker) check(p listed) {
	path, _, _ := strings.Cut(p.ImportPath, " ")
	judged := p.Module.Main && len(p.CgoFiles) == 0
	if judged {
		c.checked = append(c.checked, strings.TrimSuffix(path, "_test"))
	} else if p.Module.Main {
		c.leftOut = append(c.leftOut, path)
	}
	note := func(err error) {
		if err != nil && judged {
			c.problems = append(c.problems, err.Error())
		}
	}
	var files []*ast.File
	for _, name := range slices.Concat(p.GoFiles, p.CgoFiles) {
		file, err := parser.ParseFile(c.files, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
		if note(err); file != nil {
			files = append(files, file)
		}
	}
	config := types.Config{IgnoreFuncBodies: !judged, FakeImportC: true, Error: note, Importer: importer{c.done, p.ImportMap}}
	c.done[p.ImportPath], _ = config.Check(path, c.files, files, nil) // note has had every error
}

type importer struct {
	done    map[string]*types.Package
	renamed map[string]string
}

func (i importer) Import(path string) (*types.Package, error) {
	if p := i.done[cmp.Or(i.renamed[path], path)]; p != nil {
		return p, nil
	}
	return nil, fmt.Errorf("%s cannot be built", path)
}
