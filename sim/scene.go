package sim

// Kind is the geometry of a Shape.
type Kind string

// The kinds of shape. Sizes follow MuJoCo: they are half lengths, and round shapes lie along z.
const (
	Sphere    Kind = "sphere"    // Size is radius
	Capsule   Kind = "capsule"   // Size is radius, half length between the caps' centres
	Cylinder  Kind = "cylinder"  // Size is radius, half length
	Box       Kind = "box"       // Size is half of each side
	Ellipsoid Kind = "ellipsoid" // Size is the three radii
	Plane     Kind = "plane"     // faces +z; Size is half of x and y, or 0 for no edge
	Mesh      Kind = "mesh"      // see Shape.Vertices
)

// Shape is one coloured solid, in metres, in a world whose z axis points up.
type Shape struct {
	Name        string     `json:"name,omitempty"`
	Kind        Kind       `json:"kind"`
	Size        [3]float32 `json:"size"`
	Position    [3]float32 `json:"position"`
	Orientation [4]float32 `json:"orientation"` // a unit quaternion: w, x, y, z
	Colour      [4]float32 `json:"colour"`      // red, green, blue and opacity, from 0 to 1
	// A Mesh has three coordinates per vertex, in its own frame, and three vertex indices per
	// face. They never change, and outlive the Env; callers must not write to them.
	Vertices []float32 `json:"vertices,omitempty"`
	Faces    []int32   `json:"faces,omitempty"`
}

// Drawable is an Env that can describe what it looks like.
type Drawable interface {
	Env
	// Scene appends the shapes as they are now. Every call lists the same shapes in the same order.
	Scene(shapes []Shape) []Shape
}

// Styled is an Env whose task can be done in distinct ways.
type Styled interface {
	Env
	// Style names the way that this episode has taken, such as "left", or is empty until it shows.
	Style() string
}
