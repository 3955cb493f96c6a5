// Package txn is both halves of the consistency protocol: read one copy, write
// all, with the lock requests deferred to the commit. docs/internals/consistency.md gives
// its promises and their limits. Programs use it through package client.
//
// [Client] and [Server] are state machines that do no I/O and take the time as an
// argument, so that a seeded simulation can drive them through any interleaving.
// Neither is safe for concurrent use. After each call, the owner takes what there
// is to do, and does it in order. Messages on one connection must arrive in
// order, or the connection must be reported lost.
package txn
