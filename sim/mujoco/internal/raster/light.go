package raster

func (r *Renderer) placeLights(view *Pose) {
	head := r.scene.Headlight
	head.Spot, head.Direction = false, Vec{Z: -1}
	r.lights, r.ambient = append(r.lights[:0], head), head.Ambient
	for _, l := range r.scene.Lights {
		l.Position, l.Direction = view.turn(l.Position).Add(view.Position), view.turn(l.Direction).Unit()
		if r.lights = append(r.lights, l); !l.Spot {
			r.ambient = r.ambient.Add(l.Ambient)
		}
	}
}

// lit returns an object's colour, from 0 to 1, at a point in the camera's frame. The normal of its triangle
// there is in the object's frame.
func (r *Renderer) lit(object int32, point, flat Vec) Vec {
	m, pose := &r.scene.Objects[object], &r.objects[object].pose
	if curve := m.Mesh.curve; curve != nil {
		flat = curve(pose.unturn(point.Sub(pose.Position)), flat).Unit()
	}
	normal, toEye := pose.turn(flat), point.Unit().Scale(-1)
	diffuse, specular := r.ambient.Add(Vec{m.Emission, m.Emission, m.Emission}), Vec{}
	for i := range r.lights {
		l := &r.lights[i]
		toLight, strength := l.Direction.Scale(-1), float32(1)
		if l.Spot {
			toLight = l.Position.Sub(point)
			distance := toLight.Length()
			toLight = toLight.Scale(1 / distance)
			cosine := -toLight.Dot(l.Direction)
			if !(cosine >= l.Cutoff) {
				continue
			}
			strength = power(cosine, l.Exponent) / l.Attenuation.Dot(Vec{1, distance, distance * distance})
			diffuse = diffuse.Add(l.Ambient.Scale(strength))
		}
		if facing := normal.Dot(toLight); facing > 0 {
			diffuse = diffuse.Add(l.Diffuse.Scale(strength * facing))
			halfway := toLight.Add(toEye)
			gleam := power(normal.Dot(halfway)/halfway.Length(), m.Shininess)
			specular = specular.Add(l.Specular.Scale(strength * gleam))
		}
	}
	c := m.Colour.Mul(diffuse).Add(specular.Scale(m.Specular))
	return Vec{saturate(c.X), saturate(c.Y), saturate(c.Z)}
}

// power is close to cosine^n wherever that is not small, and takes four multiplications.
func power(cosine, n float32) float32 {
	x := 1 + n*(cosine-1)/16
	if x < 0.5 {
		return 0
	}
	x *= x
	x *= x
	x *= x
	return x * x
}

func saturate(x float32) float32 {
	if x > 1 {
		return 1
	}
	if x > 0 {
		return x
	}
	return 0
}
