package cli

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

type dataCommand struct {
	Record dataRecordCommand `cmd:"" help:"Record a task's scripted demonstrator, or a policy."`
	Import dataImportCommand `cmd:"" help:"Turn a data set or a ROS bag into replay."`
	Export dataExportCommand `cmd:"" help:"Write replay as LeRobot or .npz."`
	Info   dataInfoCommand   `cmd:"" help:"Summarise replay or a data set."`
	Mark   dataMarkCommand   `cmd:"" help:"Mark or discard episodes, or take that back."`
	Merge  dataMergeCommand  `cmd:"" help:"Join recordings or data sets in a new replay folder."`
	Repair dataRepairCommand `cmd:"" help:"Finish the files that a crash left, so that other tools can open them."`
}

func (*dataCommand) Help() string {
	return `Examples:

  stride data record --task detour --episodes 200 --out data/detour
  stride data import hopper-medium-v2.hdf5 data/hopper`
}

// whereFlag is embedded by the commands that can take some of the data's episodes.
type whereFlag struct {
	Where string `placeholder:"EXPR" help:"Take only the data's episodes for which this holds: 'success and not bad'."`
}

// cameraFlags are embedded by the commands that can change the data's cameras.
type cameraFlags struct {
	Camera   []string `placeholder:"NAME[=NEW]" help:"The cameras to take, in order, or none (default: all)."`
	Size     []string `placeholder:"[CAMERA=]WxH" help:"The size of their frames (default: 64x64, or as in replay)."`
	Crop     []string `placeholder:"[CAMERA=]LEFT,TOP,W,H" sep:"none" help:"The part of each picture to keep."`
	Channels string   `placeholder:"ORDER" help:"rgb or bgr: how colours were stored (default: bgr for ALOHA's JPEGs)."`
}

func (f cameraFlags) addTo(o datasets.Options) datasets.Options {
	o.Cameras, o.Sizes, o.Crops, o.Channels = f.Camera, f.Size, f.Crop, f.Channels
	return o
}

type dataInfoCommand struct {
	Data     string `arg:"" help:"A replay folder, a run folder, or a data set in a format that import reads."`
	Episodes bool   `help:"List every episode."`
	whereFlag
	jsonFlag
}

func (*dataInfoCommand) Help() string {
	return `Example:

  stride data info data/detour --json`
}

func (c *dataInfoCommand) Run(s *session) error {
	options := datasets.Options{Log: s.log}
	if !c.Episodes { // a list is cut afterwards, so that its outliers are those of the whole
		options.Where = c.Where
	}
	source, err := datasets.Open(s.ctx, c.Data, options)
	if err != nil {
		return err
	}
	info, err := replaylog.Summarise(source)
	if err == nil && c.Episodes && c.Where != "" {
		info.List, err = info.Where(c.Where)
	}
	switch {
	case err != nil:
		return err
	case c.JSON && c.Episodes:
		return s.printJSON(append([]replaylog.Episode{}, info.List...))
	case c.JSON:
		return s.printJSON(info)
	case c.Episodes:
		return info.PrintEpisodes(s.stdout)
	}
	return info.Print(s.stdout)
}

type dataImportCommand struct {
	Source string `arg:"" help:"LeRobot v2 or v3, D4RL, Minari, robomimic, OGBench, .npz, CSV, a ROS bag, or replay."`
	Dir    string `arg:"" help:"The new replay folder."`

	Robot        string   `placeholder:"FILE" help:"The robot file: it reads a bag, and gives any data its cameras."`
	Observation  []string `placeholder:"NAME" help:"The columns or arrays to observe, in order; * stands for any text."`
	Action       []string `placeholder:"NAME" help:"The columns or arrays of the action."`
	Rename       []string `placeholder:"OLD=NEW" help:"Replace text in the names of fields and joints."`
	Convert      []string `placeholder:"NAME=FROM:TO" help:"Change units: '*=deg:rad', '*gripper*=0..100:0..2'."`
	Rate         float64  `placeholder:"HZ" help:"The control rate. Data at a multiple of it is resampled."`
	Reward       string   `placeholder:"EXPR" help:"Compute each step's reward."`
	Success      string   `placeholder:"EXPR" help:"Compute whether each step is a success."`
	Episodes     string   `placeholder:"0-2,7" help:"Keep only these episodes."`
	Done         string   `placeholder:"KIND" help:"${import_done}"`
	EpisodeLimit int      `placeholder:"N" help:"${import_episode_limit}"`
	MaxJump      float64  `placeholder:"D" help:"${import_max_jump}"`
	SkipInvalid  bool     `help:"Leave out steps that hold a NaN or an infinity, rather than failing."`
	Decimal      string   `placeholder:"KIND" help:"point or comma, for CSV numbers that could be read either way."`
	cameraFlags
	whereFlag
	jsonFlag
}

func (*dataImportCommand) Help() string {
	return `The format is recognised from the data. The folder appears whole or not at all.

Examples:

  stride data import ~/.cache/huggingface/lerobot/me/pick-cube data/pick-cube
  stride data import pick-cube data/pick-cube --camera cam_high=scene --size 96x96 --crop 80,0,480,480
  stride data import log.csv data/log --observation 'q*' --action 'tau*' --reward='-abs(q1)'
  stride data import run.bag data/run --robot turtle.toml`
}

func (c *dataImportCommand) Run(s *session) error {
	source, err := datasets.Open(s.ctx, c.Source, c.addTo(datasets.Options{
		Observation:  c.Observation,
		Action:       c.Action,
		Rename:       c.Rename,
		Rate:         c.Rate,
		Done:         c.Done,
		EpisodeLimit: c.EpisodeLimit,
		MaxJump:      c.MaxJump,
		SkipInvalid:  c.SkipInvalid,
		Decimal:      c.Decimal,
		Robot:        c.Robot,
		Convert:      c.Convert,
		Reward:       c.Reward,
		Success:      c.Success,
		Episodes:     c.Episodes,
		Where:        c.Where,
		Log:          s.log,
	}))
	if err != nil {
		return err
	}
	if err := datasets.Import(announced{source, s, "import"}, c.Dir); err != nil {
		return err
	}
	return (&dataInfoCommand{Data: c.Dir, jsonFlag: c.jsonFlag}).Run(s)
}

type dataExportCommand struct {
	Data        string  `arg:"" help:"A replay folder, a run folder, or a data set in a format that import reads."`
	Destination string  `arg:"" help:"The new folder or file."`
	Format      string  `enum:",lerobot,npz" default:"" help:"${data_export_format}"`
	Episodes    string  `placeholder:"0-2,7" help:"Write only these episodes."`
	Rate        float64 `placeholder:"HZ" help:"The control rate. Data at a multiple of it is resampled."`
	cameraFlags
	whereFlag
}

func (*dataExportCommand) Help() string {
	return `Example:

  stride data export runs/arm arm.npz
  stride data export runs/arm arm-lerobot --format lerobot`
}

func (c *dataExportCommand) Run(s *session) error {
	if c.Format == "" {
		if !strings.EqualFold(filepath.Ext(c.Destination), ".npz") {
			return inputerr.Errorf("give --format lerobot or --format npz")
		}
		c.Format = "npz"
	}
	options := datasets.Options{Episodes: c.Episodes, Where: c.Where, Rate: c.Rate, Log: s.log}
	source, err := datasets.Open(s.ctx, c.Data, c.addTo(options))
	if err != nil {
		return err
	}
	if err := datasets.Export(announced{source, s, "export"}, c.Destination, c.Format); err != nil {
		return err
	}
	s.log.Info("wrote " + c.Destination)
	return c.warnOfLosses(s, source)
}

// warnOfLosses names what the export cannot say of its episodes, and that would change what is learnt from them.
func (c *dataExportCommand) warnOfLosses(s *session, source datasets.Source) error {
	if len(source.Header().Tasks) > 0 && c.Format == "npz" {
		s.log.Warn("an .npz file names a task only if all its episodes are of it; LeRobot keeps each one's")
	}
	verdicts, err := replaylog.ReadVerdicts(source)
	if bad := verdicts.Bad(); bad > 0 {
		const advice = "--where 'not bad' leaves them out"
		s.log.Warn(fmt.Sprintf("%d episodes that are marked bad are exported without that mark; %s", bad, advice))
	}
	return err
}

// announced shows how a long reading is going. Few formats say beforehand how many steps they hold.
type announced struct {
	datasets.Source
	session *session
	label   string
}

func (m announced) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return m.ReadSparing(nil, onStep, onMark)
}

func (m announced) ReadSparing(
	wanted replaylog.FrameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error,
) error {
	if onStep == nil {
		return m.Source.Read(nil, onMark)
	}
	count, started, shown := 0, time.Now(), time.Now()
	return replaylog.ReadSparing(m.Source, wanted, func(step *msgs.Step) error {
		if count++; count%64 == 0 && time.Since(shown) > 3*time.Second {
			shown = time.Now()
			rate := float64(count) / time.Since(started).Seconds()
			fmt.Fprintf(m.session.stderr, "%s: %d steps read, %.0f/s\n", m.label, count, rate)
		}
		return onStep(step)
	}, onMark)
}
