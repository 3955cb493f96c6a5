//go:build xvfb

package e2e

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"cairn/internal/testing/testkit"
)

// A screen is a virtual display of 1280×800 with one person's desktop app on it.
type screen struct {
	t       testing.TB
	name    string
	dir     string
	display string
	app     *exec.Cmd
	window  string
}

func newScreen(t testing.TB, name, theme string) *screen {
	s := &screen{t: t, name: name, dir: t.TempDir()}
	xvfb := exec.CommandContext(context.Background(), "Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-nolisten", "tcp", "-noreset", "-fbdir", s.dir)
	out, err := xvfb.StdoutPipe()
	testkit.Check(t, err)
	testkit.Check(t, xvfb.Start())
	t.Cleanup(func() {
		if t.Failed() {
			s.save("failed-" + name)
		}
		s.kill()
		_ = xvfb.Process.Signal(syscall.SIGTERM)
		_ = xvfb.Wait()
	})
	number, err := bufio.NewReader(out).ReadString('\n')
	testkit.Check(t, err)
	s.display = "DISPLAY=:" + strings.TrimSpace(number)
	testkit.Check(t, os.MkdirAll(filepath.Join(s.dir, "config", "cairn"), 0o700))
	testkit.Check(t, os.WriteFile(filepath.Join(s.dir, "config", "cairn", "desktop.json"), fmt.Appendf(nil, `{"theme":%q}`, theme), 0o600))
	return s
}

func (s *screen) start(args ...string) {
	s.launch(args...)
	s.focus()
}

// launch starts the app that `make build` has built.
func (s *screen) launch(args ...string) {
	s.app = exec.CommandContext(context.Background(), "../bin/desktop", append(args, "--author", s.name)...)
	s.app.Env = append(os.Environ(), s.display, "FYNE_SCALE=1", "FYNE_DISABLE_DPI_DETECTION=true", "LANG=en_US.UTF-8", "LC_ALL=", "WAYLAND_DISPLAY=")
	for _, kind := range []string{"CONFIG", "DATA", "CACHE"} {
		s.app.Env = append(s.app.Env, fmt.Sprintf("XDG_%s_HOME=%s", kind, filepath.Join(s.dir, strings.ToLower(kind))))
	}
	s.app.Stderr = os.Stderr
	testkit.Check(s.t, s.app.Start())
}

func (s *screen) focus() {
	s.window = s.xdotool("search", "--sync", "--onlyvisible", "--name", "Cairn")
	s.xdotool("windowmove", s.window, "0", "0", "windowfocus", s.window)
	testkit.Eventually(s.t, s.name+"'s window has been drawn", func() bool { return s.at(image.Pt(258, 32)).B > 200 && s.at(image.Pt(248, 32)).R < 100 })
}

func (s *screen) kill() {
	if s.app != nil {
		_ = s.app.Process.Kill()
		_ = s.app.Wait()
	}
}

func (s *screen) xdotool(args ...string) string {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	command := exec.CommandContext(ctx, "xdotool", args...)
	command.Env = append(os.Environ(), s.display)
	out, err := command.Output()
	testkit.Check(s.t, err)
	return strings.TrimSpace(string(out))
}

// settle waits until the window has stopped changing, as a person would before going on.
func (s *screen) settle() {
	for last, same := []byte(nil), 0; same < 3; time.Sleep(80 * time.Millisecond) {
		now := s.picture().Pix
		// A text cursor blinks for ever, so a few pixels may differ.
		differing := 0
		for i := 0; i < len(last); i += 4 {
			if now[i] != last[i] {
				differing++
			}
		}
		if same++; last == nil || differing > 100 {
			same = 0
		}
		last = now
	}
}

func (s *screen) press(keys ...string) {
	for _, key := range keys {
		s.xdotool("key", key)
		s.settle()
	}
}

func (s *screen) enter(text string) {
	s.xdotool("type", "--delay", "15", "--", text)
	s.press("Return")
}

func (s *screen) point(at image.Point) {
	s.xdotool("mousemove", fmt.Sprint(at.X), fmt.Sprint(at.Y))
	s.settle()
}

func (s *screen) click(points ...image.Point) {
	for _, at := range points {
		s.point(at)
		s.xdotool("click", "1")
		s.settle()
	}
}

func (s *screen) drag(from, to image.Point) {
	s.point(from)
	s.xdotool("mousedown", "1")
	s.point(from.Add(to).Div(2))
	s.point(to)
	s.xdotool("mouseup", "1")
	s.settle()
}

func (s *screen) awaitTitle(title string) {
	s.t.Helper()
	testkit.Eventually(s.t, fmt.Sprintf("%s's window is %q", s.name, title), func() bool { return strings.HasSuffix(s.xdotool("getwindowname", s.window), title+" - Cairn") })
	s.settle()
}

func (s *screen) awaitColor(at image.Point, want color.NRGBA) {
	s.t.Helper()
	testkit.Eventually(s.t, fmt.Sprintf("%s sees %v at %v", s.name, want, at), func() bool { return s.at(at) == color.RGBA(want) })
}

// picture reads the display's memory, which Xvfb keeps in a file in the XWD format.
func (s *screen) picture() *image.RGBA {
	data, err := os.ReadFile(filepath.Join(s.dir, "Xvfb_screen0"))
	testkit.Check(s.t, err)
	img := image.NewRGBA(image.Rect(0, 0, 1280, 800))
	copy(img.Pix, data[pixelsAt(data):])
	for i := 0; i < len(img.Pix); i += 4 {
		img.Pix[i], img.Pix[i+2], img.Pix[i+3] = img.Pix[i+2], img.Pix[i], 0xff
	}
	return img
}

// at reads one pixel, which is cheap enough to poll without slowing the app.
func (s *screen) at(p image.Point) color.RGBA {
	file, err := os.Open(filepath.Join(s.dir, "Xvfb_screen0"))
	testkit.Check(s.t, err)
	defer file.Close()
	var header [80]byte
	var pixel [4]byte
	_, err = file.ReadAt(header[:], 0)
	testkit.Check(s.t, err)
	_, err = file.ReadAt(pixel[:], int64(pixelsAt(header[:])+4*(p.Y*1280+p.X)))
	testkit.Check(s.t, err)
	return color.RGBA{R: pixel[2], G: pixel[1], B: pixel[0], A: 0xff}
}

func pixelsAt(header []byte) int {
	const colorsAt, colorSize = 76, 12
	return int(binary.BigEndian.Uint32(header) + binary.BigEndian.Uint32(header[colorsAt:])*colorSize)
}

// save keeps a screenshot, if $CAIRN_SCREENSHOTS names a folder for them.
func (s *screen) save(name string) {
	if dir := os.Getenv("CAIRN_SCREENSHOTS"); dir != "" {
		var data bytes.Buffer
		testkit.Check(s.t, png.Encode(&data, s.picture()))
		testkit.Check(s.t, os.WriteFile(filepath.Join(dir, name+".png"), data.Bytes(), 0o644))
	}
}
