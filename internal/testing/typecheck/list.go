package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
)

// A listed package is as go list describes it. One that is rebuilt for a test has a path like "a [b.test]".
type listed struct {
	ImportPath, Dir   string
	GoFiles, CgoFiles []string
	ImportMap         map[string]string
	Module            struct{ Main bool }
	Error             *struct{ Err string }
}

// list returns the packages below a folder, their tests and all that they import, each after its imports.
func list(ctx context.Context, dir, system, tags string) (packages []listed, err error) {
	cmd := exec.CommandContext(ctx, "go", "list", "-e", "-deps", "-test", "-tags", tags,
		"-json=ImportPath,Dir,GoFiles,CgoFiles,ImportMap,Module,Error", "./...")
	// Listing runs no C compiler, so cgo can stay on, and what imports a package with C code can be checked.
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "GOOS="+system, "CGO_ENABLED=1"), os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p listed
		if err := decoder.Decode(&p); err != nil {
			return nil, err
		}
		packages = append(packages, p)
	}
	return packages, nil
}
