package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/msgs"
)

// offer is a stream of pictures that the data has.
type offer struct {
	source string      // its column, topic or camera
	name   string      // of the camera that it becomes
	size   image.Point // zero if only its pictures say
	// usual says that it is taken without being asked for, and sized that a policy has seen it at this size.
	usual, sized bool
	bgr          bool
}

// lens makes a camera's frames from an offer's pictures, as a robot's camera would.
type lens struct {
	camera.Config
	offer
	index int // of the offer
}

func (l *lens) frame(shot camera.Shot) (msgs.Frame, error) {
	frame, err := l.Frame(shot)
	if err == nil && l.bgr {
		frame = picture.SwapRedBlue(frame)
	}
	return frame, err
}

func camerasOf(lenses []lens) (cameras msgs.Cameras) {
	for i := range lenses {
		cameras = append(cameras, lenses[i].Camera())
	}
	return cameras
}

var (
	picturesName    = regexp.MustCompile(`(?i)^images?(?:$|[./]+(.+)$|(\[.*)$)`)
	notInCameraName = regexp.MustCompile(`[^\pL\pN_-]+`)
)

// cameraName shortens "observation.images.top" to "top".
func cameraName(source string) string {
	name := withoutPrefix(withoutPrefix(source, observationName), picturesName)
	return cmp.Or(strings.Trim(notInCameraName.ReplaceAllString(name, "."), "."), "image")
}

func (o Options) noCameras() bool { return slices.Equal(o.Cameras, []string{"none"}) }

// forCameras reports whether any option is set that changes the cameras.
func (o Options) forCameras() bool {
	return len(o.Cameras)+len(o.Sizes)+len(o.Crops) > 0 || o.Channels != "" || o.Robot != ""
}

// robotCameras reads the robot file for data that is no bag, where it has nothing else to say.
func robotCameras(path, format string, o Options) ([]robot.Camera, error) {
	if o.Robot == "" {
		return nil, nil
	}
	r, err := robot.Load(o.Robot, robot.Options{Offline: true})
	if err != nil {
		return nil, err
	}
	if len(r.Cameras) == 0 {
		return nil, fmt.Errorf("%s is %s data, and --robot is for ROS bags and for cameras, of which %s has none; "+
			"--rename can match its names to a robot's", path, format, o.Robot)
	}
	return r.Cameras, nil
}

// chooseCameras takes the cameras that the options name, or else the robot's, or else the usual ones.
func chooseCameras(offers []offer, robots []robot.Camera, o Options) ([]lens, error) {
	lenses, err := pickOffers(offers, robots, o)
	if err != nil {
		return nil, err
	}
	for _, c := range robots {
		i := slices.IndexFunc(lenses, func(l lens) bool { return l.Name == c.Camera().Name })
		if i >= 0 {
			lenses[i].imitate(c.Config, o)
		} else if !o.noCameras() {
			o.Log.Warn(fmt.Sprintf("--camera leaves out %s, which the robot has", c.Camera().Name))
		}
	}
	err = cmp.Or(
		applyEach(lenses, "--size", o.Sizes, (*lens).setSize),
		applyEach(lenses, "--crop", o.Crops, (*lens).setCrop),
		camerasOf(lenses).Validate())
	for i := 0; err == nil && i < len(lenses); i++ {
		err = lenses[i].settle(o)
	}
	return lenses, err
}

func pickOffers(offers []offer, robots []robot.Camera, o Options) (lenses []lens, err error) {
	add := func(i int, name string) {
		l := lens{Config: camera.Config{Name: name}, offer: offers[i], index: i}
		usual := l.Camera()
		if size := l.size; l.sized || size.X > 0 && size.X <= usual.Width && size.Y <= usual.Height {
			l.Size = &[2]int{size.X, size.Y}
		}
		lenses = append(lenses, l)
	}
	switch {
	case o.noCameras():
	case len(o.Cameras) > 0:
		for _, choice := range o.Cameras {
			source, name, _ := strings.Cut(choice, "=")
			i := findOffer(offers, strings.TrimSpace(source))
			if i < 0 {
				return nil, fmt.Errorf("--camera: there is no camera %q; %s", source, listOffers(offers))
			}
			add(i, cmp.Or(strings.TrimSpace(name), offers[i].name))
		}
	case len(robots) > 0:
		for _, c := range robots {
			name, raw := c.Camera().Name, strings.TrimSuffix(c.Topic, "/compressed")
			i := findOffer(offers, c.Topic, raw, raw+"/compressed", name)
			if i < 0 {
				const format = "nothing stands for the robot's camera %s: %s; " +
					"pair each with --camera THEIRS=%[1]s, or go without by --camera none"
				return nil, fmt.Errorf(format, name, listOffers(offers))
			}
			add(i, name)
		}
	default:
		for i, from := range offers {
			if from.usual {
				add(i, from.name)
			}
		}
	}
	return lenses, nil
}

// findOffer returns the offer that has the first of the names that any has, or -1.
func findOffer(offers []offer, names ...string) int {
	for _, name := range names {
		called := func(o offer) bool {
			return o.name == name || strings.TrimPrefix(o.source, "/") == strings.TrimPrefix(name, "/")
		}
		if i := slices.IndexFunc(offers, called); i >= 0 {
			return i
		}
	}
	return -1
}

func listOffers(offers []offer) string {
	if len(offers) == 0 {
		return "the data has no pictures that Stride can read"
	}
	var names []string
	for _, o := range offers {
		if strings.HasPrefix(o.source, "/") {
			o.name = o.source
		}
		names = append(names, o.name)
	}
	return "the data has " + strings.Join(names, ", ")
}

// imitate takes the size and the crop of a robot's camera.
func (l *lens) imitate(c *camera.Config, o Options) {
	l.Size, l.Timeout = c.Size, c.Timeout
	switch seen, full := c.Camera(), c.Resolution; {
	case l.size == image.Pt(seen.Width, seen.Height): // the pictures have been cropped already
	case c.Crop != nil:
		l.Crop, l.Resolution = c.Crop, full
	case full != nil && l.size.X*full[1] != l.size.Y*full[0]:
		const format = "camera %s is %dx%d in the data but %dx%d on the robot, so the two may show different views"
		o.Log.Warn(fmt.Sprintf(format, l.Name, l.size.X, l.size.Y, full[0], full[1]))
	}
}

// applyEach follows entries of the form "value" for all cameras, and then those of the form "camera=value".
func applyEach(lenses []lens, flag string, entries []string, set func(*lens, string) error) error {
	byReach := func(a, b string) int { return strings.Count(a, "=") - strings.Count(b, "=") }
	for _, entry := range slices.SortedStableFunc(slices.Values(entries), byReach) {
		name, value, named := strings.Cut(entry, "=")
		if !named {
			value = entry
		}
		found := false
		for i := range lenses {
			if named && lenses[i].Name != strings.TrimSpace(name) {
				continue
			}
			if err := set(&lenses[i], value); err != nil {
				return fmt.Errorf("%s %q: %w", flag, entry, err)
			}
			found = true
		}
		if !found {
			return fmt.Errorf("%s %q fits none of the cameras that are taken: %v", flag, entry, camerasOf(lenses))
		}
	}
	return nil
}

// parsePixels returns nil unless the text is whole numbers with a separator between them.
func parsePixels(text, separator string) (numbers []int) {
	for part := range strings.SplitSeq(strings.ToLower(strings.Trim(text, "[] ")), separator) {
		n, err := strconv.Atoi(strings.TrimSpace(part))
		if err != nil || n < 0 || n > picture.MaxPixels {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}

func (l *lens) setSize(text string) error {
	sides := parsePixels(text, "x")
	if len(sides) < 1 || len(sides) > 2 {
		return errors.New("a size is a width and a height in pixels, such as 96x64")
	}
	l.Size = &[2]int{sides[0], sides[len(sides)-1]}
	return nil
}

func (l *lens) setCrop(text string) error {
	crop := parsePixels(text, ",")
	if len(crop) != 4 || min(crop[2], crop[3]) < 1 {
		return errors.New("a crop is left, top, width and height in pixels, such as 80,0,480,480")
	}
	l.Crop, l.Resolution = (*[4]int)(crop), nil
	return nil
}

// settle holds the lens against the size of its pictures, if that is known, and says what it does.
func (l *lens) settle(o Options) error {
	if o.Channels != "" {
		l.bgr = o.Channels == "bgr"
	}
	told, used := fmt.Sprintf("camera %v is from %s", l.Camera(), l.source), l.size
	if l.size.X > 0 {
		told += fmt.Sprintf(" (%dx%d)", l.size.X, l.size.Y)
	}
	if c := l.Crop; c != nil {
		told += fmt.Sprintf(", cropped to %d,%d,%d,%d", c[0], c[1], c[2], c[3])
		used = image.Pt(c[2], c[3])
	}
	if l.bgr {
		told += ", with red and blue swapped back unless you give --channels rgb"
	}
	switch c, full, seen := l.Crop, l.Resolution, l.Camera(); {
	case l.size.X == 0:
	case full != nil && l.size != image.Pt(full[0], full[1]):
		const format = "%s is %dx%d, but the robot's camera %s crops pictures of %dx%d; give the data's own --crop"
		return fmt.Errorf(format, l.source, l.size.X, l.size.Y, l.Name, full[0], full[1])
	case c != nil && (c[0]+c[2] > l.size.X || c[1]+c[3] > l.size.Y):
		const format = "%s is %dx%d, and the crop %v (left, top, width and height) reaches outside it"
		return fmt.Errorf(format, l.source, l.size.X, l.size.Y, *c)
	case used.X < seen.Width && used.Y < seen.Height:
		o.Log.Warn(fmt.Sprintf("camera %v is enlarged from %dx%d, so it will look coarse", seen, used.X, used.Y))
	}
	o.Log.Info(told)
	return nil
}
