package tutorial

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// edit replaces text in one of the reader's files.
func (p *page) edit(name, from, to string) {
	p.t.Helper()
	path := filepath.Join(p.dir, name)
	text, err := os.ReadFile(path)
	if err != nil || !strings.Contains(string(text), from) {
		p.t.Fatalf("%s has no %q: %v", name, from, err)
	}
	if err := os.WriteFile(path, []byte(strings.Replace(string(text), from, to, 1)), 0o600); err != nil {
		p.t.Fatal(err)
	}
}

func TestRobot(t *testing.T) {
	if !testpeer.Isolate(t) { // the broker has its usual port
		return
	}
	mjtest.Open(t)
	t.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin")
	testpeer.Program(t, "mosquitto")
	p := open(t, "robot.md")
	p.shrink("stride calibrate response", "echo arm | stride calibrate response --duration 6s --even")
	p.shrink("--demos 200 --offline 5000 --steps 5000", "--demos 2 --offline 20 --steps 20 --eval-episodes 1")
	p.shrink("progress -n 100", "progress -n 5")

	// However busy the machine is, nothing times out.
	const robots = "launch/examples/robots/"
	p.edit(robots+"arm-push.toml", "\nrate =", "\nstate_timeout = \"1m\"\nrate =")
	p.edit(robots+"arm-push.toml", `"5s"`, `"1m"`)
	p.edit(robots+"stand-in.toml", "\ntype =", "\npatient = true\ncommand_timeout = \"5s\"\ntype =")
	p.edit("bringup.toml", `"guard"`, "\"guard\"\nobservation_timeout = \"1m\"\naction_timeout = \"1m\"")
	// Mosquitto gives up being root, which it cannot do in the namespace.
	p.edit("arm.toml", `["mosquitto"]`, `["mosquitto", "-c", "mosquitto.conf"]`)
	if err := os.WriteFile(filepath.Join(p.dir, "mosquitto.conf"), []byte("user root\n"), 0o600); err != nil {
		t.Fatal(err)
	}

	arm := p.start()
	p.run("shoulder", "elbow", "saved")
	p.run("success")
	driver := p.start()
	driver.Await(t, "state is coming in")
	p.run("armed", `"episodes"`)
	p.run(`"armed":false`)
	driver.interrupt()
	arm.interrupt()
	p.run("transitions", "policy")
}
