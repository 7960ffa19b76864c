package process

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// family prints the ids of a child, a grandchild, and a grandchild in a session of its own. All
// three ignore SIGINT and SIGTERM.
const family = `trap '' INT TERM; sleep 600 & a=$!; setsid sleep 600 & echo $$ $a $!; wait`

func TestMain(m *testing.M) {
	if os.Getenv("BE_THE_PARENT") != "" {
		p, err := Start(shell(family), os.Stdout, os.Stderr)
		if err == nil {
			err = p.Wait()
		}
		fmt.Println(err)
		return
	}
	goleak.VerifyTestMain(m)
}

func shell(script string) Spec {
	return Spec{Command: []string{"sh", "-c", script}, Grace: 200 * time.Millisecond}
}

func TestStatusAndOutput(t *testing.T) {
	var out, errs strings.Builder
	const script = `echo "$1 $WORD $PWD"; printf 'no newline'; echo oh >&2; exit 3`
	spec := Spec{
		Command: []string{"sh", "-c", script, "sh", "$(a); b"},
		Env:     []string{"WORD=w"},
		Dir:     "/",
	}
	stdout := Prefixed(&out, "[x] ")
	p, err := Start(spec, stdout, &errs)
	if err != nil {
		t.Fatal(err)
	}
	err = p.Wait()
	_ = stdout.Close()
	if fmt.Sprint(err) != "exit status 3" || out.String() != "[x] $(a); b w /\n[x] no newline\n" ||
		errs.String() != "oh\n" {
		t.Errorf("%v, %q, %q", err, &out, &errs)
	}
}

func TestStopEscalates(t *testing.T) {
	reader, writer := io.Pipe()
	spec := shell(`trap 'echo INT' INT; trap 'echo TERM' TERM; echo ready; while :; do sleep 1 & wait; done`)
	spec.Grace = 2 * time.Second // the shell must get to run between two signals
	p, err := Start(spec, writer, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	lines := bufio.NewReader(reader)
	_, _ = lines.ReadString('\n')
	p.Stop()
	go func() { _ = writer.CloseWithError(p.Wait()) }()
	heard, err := io.ReadAll(lines)
	if string(heard) != "INT\nTERM\n" || !strings.Contains(fmt.Sprint(err), "signal 9") {
		t.Errorf("it heard %q, and ended with %v", heard, err)
	}
}

func TestNoOrphansAfterSIGKILL(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux can follow a process into another session")
	}
	parent := exec.Command(os.Args[0])
	parent.Env = append(os.Environ(), "BE_THE_PARENT=1")
	out, _ := parent.StdoutPipe()
	if err := parent.Start(); err != nil {
		t.Fatal(err)
	}
	var pids [3]int
	_, err := fmt.Fscan(out, &pids[0], &pids[1], &pids[2])
	_, _ = parent.Process.Kill(), parent.Wait()
	if err != nil {
		t.Fatal(err)
	}
	for _, pid := range pids {
		for deadline := time.Now().Add(time.Minute); syscall.Kill(pid, 0) == nil; time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("process %d of %v lives on", pid, pids)
			}
		}
	}
}

func TestLeftoversEndWithTheProgram(t *testing.T) {
	var out strings.Builder
	p, err := Start(shell(`sleep 600 & echo $!`), &out, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	err = p.Wait()
	var pid int
	_, _ = fmt.Sscan(out.String(), &pid)
	if err != nil || pid == 0 || runtime.GOOS == "linux" && syscall.Kill(pid, 0) == nil {
		t.Errorf("it ended with %v, and may have left %d", err, pid)
	}
}

func TestAProgramWithTheKeepersNameIsNotTakenOver(t *testing.T) {
	namesake := &exec.Cmd{Path: self(), Args: []string{keeperName, "-test.list", t.Name()}}
	if out, err := namesake.Output(); err != nil || !strings.Contains(string(out), t.Name()) {
		t.Errorf("its main printed %q: %v", out, err)
	}
}
