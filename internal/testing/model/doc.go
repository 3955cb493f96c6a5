// Package model tests a real client and a real engine against an oracle, from a seed. A surveyor
// edits, syncs and keeps an area while a colleague edits, imports, changes fields and reverts.
// Meanwhile their link is slow, stalls or is cut, and the surveyor's program or the server is killed.
//
// The package has only tests. docs/internals/model-test.md says how to run them.
package model
