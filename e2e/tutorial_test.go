//go:build unix

package e2e

import (
	"bufio"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"cairn/internal/testing/testkit"
)

// TestTutorial types the commands of the tutorial's console blocks into a
// shell, and expects the output that the page shows.
func TestTutorial(t *testing.T) {
	page, err := os.ReadFile("../docs/tutorial.md")
	testkit.Check(t, err)
	steps := tutorialSteps(t, strings.ReplaceAll(string(page), ":7447", ":"+tutorialPort(t)))
	if len(steps) == 0 {
		t.Fatal("the tutorial has no commands")
	}

	home, folder := t.TempDir(), t.TempDir()
	exports := map[string]string{} // what has been exported in each terminal
	for _, step := range steps {
		if strings.HasPrefix(step.command, "export ") {
			exports[step.terminal] += step.command + "\n"
			continue
		}
		script := step.command
		if step.serves() {
			script = "exec " + script // so that ending the shell ends the server
		}
		shell := exec.CommandContext(t.Context(), "sh", "-c", exports[step.terminal]+script)
		shell.Dir = folder
		shell.Env = []string{"HOME=" + home, "PATH=" + bin + ":" + os.Getenv("PATH")}

		got, err := step.run(t, shell)
		if !step.pattern().MatchString(got) {
			t.Fatalf("tutorial.md:%d: %s\nprinted:\n%sbut the page shows:\n%s", step.line, step.command, got, step.output)
		}
		if failed := err != nil; failed != step.fails() {
			t.Fatalf("tutorial.md:%d: %s\nfailed: %t (%v), but the page implies %t", step.line, step.command, failed, err, step.fails())
		}
	}
}

// A tutorialStep is one command, with the output that the page shows below it.
type tutorialStep struct {
	line     int
	terminal string // the name before the prompt's $
	command  string
	output   string
}

var (
	tutorialPrompt  = regexp.MustCompile(`^(\w*)\$ (.+)\n`)
	tutorialFailure = regexp.MustCompile(`(?m)^spatialctl: .*\n\z`)
	// Timestamps and durations differ in each run.
	tutorialTimes = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|\d+\.\d s\b`)
)

func tutorialSteps(t *testing.T, page string) (steps []tutorialStep) {
	t.Helper()
	number, inConsole := 0, false
	for line := range strings.Lines(page) {
		number++
		switch prompt := tutorialPrompt.FindStringSubmatch(line); {
		case strings.HasPrefix(line, "```"):
			inConsole = line == "```console\n"
		case prompt != nil && inConsole:
			steps = append(steps, tutorialStep{line: number, terminal: prompt[1], command: prompt[2]})
		case prompt != nil:
			t.Fatalf("tutorial.md:%d: a command outside a console block would not be tested", number)
		case inConsole && len(steps) == 0:
			t.Fatalf("tutorial.md:%d: output without a command", number)
		case inConsole:
			steps[len(steps)-1].output += line
		}
	}
	return steps
}

func (s tutorialStep) serves() bool { return strings.Contains(s.output, "msg=serving") }

// fails reports whether the output ends with an error message.
func (s tutorialStep) fails() bool { return tutorialFailure.MatchString(s.output) }

// pattern matches the output, in which … stands for any text within a line.
func (s tutorialStep) pattern() *regexp.Regexp {
	quoted := regexp.QuoteMeta(tutorialTimes.ReplaceAllString(s.output, "…"))
	return regexp.MustCompile(`\A` + strings.ReplaceAll(quoted, "…", ".+") + `\z`)
}

// run returns what a command prints. Of a server it returns the first line, and
// leaves it running until the test ends.
func (s tutorialStep) run(t *testing.T, shell *exec.Cmd) (string, error) {
	t.Helper()
	if !s.serves() {
		output, err := shell.CombinedOutput()
		return string(output), err
	}
	stderr, err := shell.StderrPipe()
	testkit.Check(t, err)
	testkit.Check(t, shell.Start())
	t.Cleanup(func() { _ = shell.Wait() }) // the end of the test's context kills it
	return bufio.NewReader(stderr).ReadString('\n')
}

// tutorialPort returns a port that is free on loopback.
func tutorialPort(t *testing.T) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	defer listener.Close()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}
