package mj

// Values of CamProjection, LightType and TexType.
const (
	Perspective      = mjPROJ_PERSPECTIVE
	SpotLight        = mjLIGHT_SPOT
	DirectionalLight = mjLIGHT_DIRECTIONAL
	FlatTexture      = mjTEXTURE_2D
	SkyTexture       = mjTEXTURE_SKYBOX
)

// Extent is the size of the model, in metres.
func (m *Model) Extent() float64 { return *field[float64](m.c, offsetModelStatExtent) }

// DepthRange returns the nearest and the farthest depth that a camera sees.
func (m *Model) DepthRange() (near, far float32) {
	extent := float32(m.Extent())
	return extent * *field[float32](m.c, offsetModelVisMapZnear), extent * *field[float32](m.c, offsetModelVisMapZfar)
}

// Headlight returns the colours of the light that every camera carries, which are black if it is off.
func (m *Model) Headlight() (ambient, diffuse, specular [3]float32) {
	if *field[int32](m.c, offsetModelVisHeadlightActive) == 0 {
		return ambient, diffuse, specular
	}
	colour := func(offset int) [3]float32 { return *field[[3]float32](m.c, offset) }
	return colour(offsetModelVisHeadlightAmbient), colour(offsetModelVisHeadlightDiffuse),
		colour(offsetModelVisHeadlightSpecular)
}

// ColourTexture returns the texture that colours a material, or -1.
func (m *Model) ColourTexture(material int32) int32 {
	return m.MatTexid[material*mjNTEXROLE+mjTEXROLE_RGB]
}
