package raster

// resolver turns samples into pixels.
type resolver struct {
	*Renderer
	perFocalX, perFocalY float32
	skins                [64]skin // of recent triangles, by their numbers
}

// resolve makes each pixel the mean of its samples.
func (r *Renderer) resolve(pixels []byte) {
	width := r.camera.Width
	s := resolver{Renderer: r, perFocalX: 1 / r.camera.FocalX, perFocalY: 1 / r.camera.FocalY}
	for row := 0; row < r.camera.Height; row += Samples {
		above, below := r.samples[row*width:][:width], r.samples[(row+1)*width:][:width]
		for column := 0; column < width; {
			number, end := above[column].triangle, column
			for end < width && above[end].triangle == number && below[end].triangle == number {
				end++
			}
			if count := (end - column) / Samples; count > 0 {
				s.span(pixels[:3*count], number, column, row)
				pixels, column = pixels[3*count:], column+Samples*count
			} else {
				store(pixels, s.blend(column, row))
				pixels, column = pixels[3:], column+Samples
			}
		}
	}
}

func store(pixel []byte, colour Vec) {
	*(*[3]byte)(pixel) = [3]byte{byte(255*colour.X + 0.5), byte(255*colour.Y + 0.5), byte(255*colour.Z + 0.5)}
}

// ray leads from the camera through a place in the picture, to a depth of 1.
func (s *resolver) ray(x, y float32) Vec {
	return Vec{(x - s.camera.CentreX) * s.perFocalX, (s.camera.CentreY - y) * s.perFocalY, -1}
}

// span colours pixels in a row that one triangle covers whole. Light changes slowly across a triangle, so it is
// worked out only at some of them.
func (s *resolver) span(pixels []byte, number int32, column, row int) {
	const lightsInARow = 12
	count, first, across := len(pixels)/3, s.ray(float32(column+1), float32(row+1)), Samples*s.perFocalX
	ray := func(i int) Vec { return Vec{first.X + float32(i)*across, first.Y, -1} }
	if number == 0 {
		for i := range count {
			store(pixels[3*i:], s.background(ray(i)))
		}
		return
	}
	above, below := s.samples[row*s.camera.Width+column:], s.samples[(row+1)*s.camera.Width+column+1:]
	depth := func(i int) float32 { return 2 / (above[Samples*i].nearness + below[Samples*i].nearness) }
	t, stride := s.triangles[number], max(s.camera.Width/Samples/lightsInARow, 1)
	flat, skin := s.flatNormal(t), s.skinOf(number)
	from := s.lit(t.object, ray(0).Scale(depth(0)), flat)
	for i := 0; i < count; {
		steps, to := max(min(stride, count-1-i), 1), from
		if next := i + steps; next < count {
			to = s.lit(t.object, ray(next).Scale(depth(next)), flat)
		}
		change := to.Sub(from).Scale(1 / float32(steps))
		for end := i + steps; i < end; i++ {
			if skin != nil {
				store(pixels[3*i:], from.Mul(skin.at(ray(i), depth(i))))
			} else {
				store(pixels[3*i:], from)
			}
			from = from.Add(change)
		}
		from = to
	}
}

// blend colours a pixel of several triangles. It lights each object once, with the mean of its normals.
func (s *resolver) blend(column, row int) (sum Vec) {
	above, below := s.samples[row*s.camera.Width+column:], s.samples[(row+1)*s.camera.Width+column:]
	samples := [4]sample{above[0], above[1], below[0], below[1]}
	var done [4]bool
	for i, first := range samples {
		if done[i] {
			continue
		}
		t, ray := s.triangles[first.triangle], s.ray(float32(column+i&1)+0.5, float32(row+i>>1)+0.5)
		var normals Vec
		var count float32
		for j := i; j < len(samples); j++ {
			if other := s.triangles[samples[j].triangle]; other.object == t.object {
				if done[j], count = true, count+1; t.object >= 0 {
					normals = normals.Add(s.flatNormal(other))
				}
			}
		}
		if t.object < 0 {
			sum = sum.Add(s.background(ray).Scale(count))
			continue
		}
		colour := s.lit(t.object, ray.Scale(1/first.nearness), normals.Scale(1/count))
		if skin := s.skinOf(first.triangle); skin != nil {
			colour = colour.Mul(skin.at(ray, 1/first.nearness))
		}
		sum = sum.Add(colour.Scale(count))
	}
	return sum.Scale(0.25)
}

// flatNormal is in the frame of the triangle's object.
func (s *resolver) flatNormal(t triangle) Vec { return s.objects[t.object].level.normals[t.face] }

func (s *resolver) background(ray Vec) Vec {
	if s.scene.Sky == nil {
		return Vec{}
	}
	d := s.camera.Pose.turn(ray)
	return s.scene.Sky.toward(Vec{d.X, d.Z, -d.Y}, Samples*s.perFocalX)
}

// skin is the texture on one triangle. Its coordinates are linear in a point of the camera's frame.
type skin struct {
	number  int32 // the triangle's
	texture *Texture
	place   Pose    // takes such a point to u and v, or for a cube to a direction
	normal  Vec     // in the camera's frame
	blur    float32 // the width of a pixel in those coordinates, at a depth of 1
}

// skinOf returns nil for a triangle without a texture.
func (s *resolver) skinOf(number int32) *skin {
	t, k := s.triangles[number], &s.skins[int(number)%len(s.skins)]
	o, p := &s.scene.Objects[t.object], &s.objects[t.object]
	if o.Texture == nil {
		return nil
	}
	if k.number == number {
		return k
	}
	scale, flat := o.TextureScale, s.flatNormal(t)
	var local Pose // as place, but from the object's frame
	switch {
	case o.Texture.cube():
		local = Pose{X: Vec{X: scale.X}, Y: Vec{Y: scale.Y}, Z: Vec{Z: scale.Z}}
	case p.level.uv == nil:
		local = Pose{Position: Vec{X: -0.5, Y: -0.5}, X: Vec{X: scale.X / 2}, Y: Vec{Y: -scale.Y / 2}}
	default:
		a, b, c := p.level.corners(t.face)
		uv := func(corner int) Vec { return p.level.uv[t.face][corner].vec().Mul(scale) }
		perArea := 1 / b.Sub(a).Cross(c.Sub(a)).Dot(flat)
		toB, toC := c.Sub(a).Cross(flat).Scale(perArea), flat.Cross(b.Sub(a)).Scale(perArea)
		along := func(b, c float32) Vec { return uv(1).Sub(uv(0)).Scale(b).Add(uv(2).Sub(uv(0)).Scale(c)) }
		local = Pose{X: along(toB.X, toC.X), Y: along(toB.Y, toC.Y), Z: along(toB.Z, toC.Z)}
		local.Position = uv(0).Sub(local.turn(a))
	}
	steepest := sqrt(max(local.X.Dot(local.X), local.Y.Dot(local.Y), local.Z.Dot(local.Z)))
	*k = skin{number, o.Texture, local.Mul(p.pose.inverse()), p.pose.turn(flat), steepest * Samples * s.perFocalX}
	return k
}

func (k *skin) at(ray Vec, depth float32) Vec {
	place, blur := k.place.turn(ray).Scale(depth).Add(k.place.Position), k.blur*depth/abs(k.normal.Dot(ray))
	if k.texture.cube() {
		return k.texture.toward(place, blur)
	}
	return k.texture.at(0, UV{place.X, place.Y}, blur)
}
