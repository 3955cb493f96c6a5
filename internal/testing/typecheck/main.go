// Typecheck finds what would not compile for another system, tests included. It
// reads only the declarations of dependencies, where go vet would first compile them all.
//
//	go run ./internal/testing/typecheck GOOS TAGS
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: typecheck GOOS TAGS")
	}
	system, tags := os.Args[1], os.Args[2]
	packages, err := list(context.Background(), ".", system, tags)
	if err != nil {
		log.Fatal(err)
	}
	r := check(packages)
	fmt.Printf("%s: checked %d packages; left out, for their C code: %s\n", system, len(r.checked), strings.Join(r.leftOut, " "))
	if len(r.problems) > 0 {
		log.Fatal(strings.Join(r.problems, "\n"))
	}
}
