// Package raster draws a scene into a small picture, on one core and with no graphics library.
//
// It first finds the nearest triangle at four samples in each pixel. It then lights only what shows,
// as OpenGL's fixed pipeline would. There are no shadows or reflections.
package raster

// Scene is what a camera may see. Meshes and textures never change, so scenes may share them.
type Scene struct {
	Objects []Object
	Lights  []Light
	// Headlight shines along the view of whichever camera looks. Only its colours count.
	Headlight Light
	// Sky is a cube texture whose y axis points up. Without one, the background is black.
	Sky *Texture
	// Near and Far bound the depths that are drawn.
	Near, Far float32
}

// Object is a mesh, where it stands, and what it looks like.
type Object struct {
	Mesh *Mesh
	Pose Pose
	Material
}

// Material is a surface in the Blinn-Phong model.
type Material struct {
	Colour Vec
	// Opacity is rounded to quarters: it is the share of a pixel's samples that the surface covers.
	Opacity                       float32
	Emission, Specular, Shininess float32
	// Texture, if any, multiplies the lit colour. TextureScale multiplies the mesh's coordinates for it. For
	// a cube, or if the mesh has none, it multiplies the point in the object's frame: a flat texture is then
	// two units wide in x and y.
	Texture      *Texture
	TextureScale Vec
}

// Light is a spotlight, or a directional one.
type Light struct {
	Ambient, Diffuse, Specular Vec
	Direction                  Vec

	Spot     bool
	Position Vec
	// The cone ends where the cosine from its axis is Cutoff, and dims as that cosine to the Exponent.
	Cutoff, Exponent float32
	// Attenuation has the coefficients of 1, the distance and its square, whose sum divides the light.
	Attenuation Vec
}

// Camera is a pinhole that looks along -z of its pose, with y up.
type Camera struct {
	Pose          Pose
	Width, Height int
	// The focal lengths and the principal point are in pixels, from the top left corner.
	FocalX, FocalY, CentreX, CentreY float32
}
