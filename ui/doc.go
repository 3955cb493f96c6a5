// Package ui is the windows and widgets of the desktop app. It shows the state of
// package desktop and reports clicks and keys to it, and has no logic of its own.
package ui
