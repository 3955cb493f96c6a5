package procstat

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"time"
)

func read(pid int) (Usage, error) {
	stat, statErr := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	status, statusErr := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err := cmp.Or(statErr, statusErr); err != nil {
		return Usage{}, err
	}
	return parse(string(stat), string(status))
}

func parse(stat, status string) (Usage, error) {
	// Fields are counted from the end of the program's name, which may have spaces and brackets.
	const user, system, tick = 11, 12, 10 * time.Millisecond
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if len(fields) <= system {
		return Usage{}, fmt.Errorf("no processor times in %q", stat)
	}
	var userTicks, systemTicks int64
	if _, err := fmt.Sscan(fields[user]+" "+fields[system], &userTicks, &systemTicks); err != nil {
		return Usage{}, fmt.Errorf("no processor times in %q: %w", stat, err)
	}
	u := Usage{CPU: time.Duration(userTicks+systemTicks) * tick}
	for name, size := range map[string]*int64{"VmRSS": &u.Resident, "VmHWM": &u.PeakResident, "RssAnon": &u.Anonymous} {
		_, kibibytes, _ := strings.Cut(status, "\n"+name+":")
		if _, err := fmt.Sscan(kibibytes, size); err != nil {
			return Usage{}, fmt.Errorf("the process has no %s, so has probably ended", name)
		}
		*size <<= 10
	}
	return u, nil
}
