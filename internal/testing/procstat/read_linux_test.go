package procstat

import (
	"os"
	"testing"
	"time"

	"cairn/internal/testing/testkit"
)

const stat = "41 (a (odd) name) S 1 41 41 0 -1 4194560 900 0 3 0 150 25 7 9 20 0 4 0 1234 5678 300\n"

func TestFiguresComeInBytesAndTimeWhateverTheProgramIsCalled(t *testing.T) {
	got, err := parse(stat, "Name:\tVmRSS:\nVmHWM:\t    3072 kB\nVmRSS:\t    2048 kB\nRssAnon:\t    1024 kB\n")
	testkit.Check(t, err)
	testkit.Equal(t, "usage", got, Usage{CPU: 1750 * time.Millisecond, Resident: 2 << 20, PeakResident: 3 << 20, Anonymous: 1 << 20})
}

func TestAProcessThatHasEndedIsAnErrorAndNotZeros(t *testing.T) {
	_, err := parse(stat, "Name:\tname\nState:\tZ (zombie)\n")
	testkit.Fails(t, err, nil, "ended")
	_, err = Read(-1)
	testkit.Fails(t, err, os.ErrNotExist, "")
}

func TestThisProcessHasMemory(t *testing.T) {
	u, err := Read(os.Getpid())
	testkit.Check(t, err)
	testkit.Equal(t, "some of it is anonymous", 0 < u.Anonymous && u.Anonymous <= u.Resident, true)
}
