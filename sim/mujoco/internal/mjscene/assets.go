package mjscene

import (
	"cmp"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/sim/mujoco/internal/raster"
)

// assets converts a model's meshes and textures, each once, and only if it is seen.
type assets struct {
	*mj.Model
	meshes   map[int32]*raster.Mesh
	textures map[int32]*raster.Texture
}

func (a assets) shape(geom int, far float32) *raster.Mesh {
	switch size := a.halfSides(geom); a.GeomType[geom] {
	case mj.Plane:
		if endless := 20 * far; size.X == 0 || size.Y == 0 {
			return raster.Floor(cmp.Or(size.X, endless), cmp.Or(size.Y, endless))
		}
		return raster.Plane(size.X, size.Y)
	case mj.Sphere, mj.Ellipsoid:
		return raster.Ellipsoid(size)
	case mj.Capsule:
		return raster.Capsule(size.X, size.Z)
	case mj.Cylinder:
		return raster.Cylinder(size.X, size.Z)
	case mj.Box:
		return raster.Box(size)
	}
	return a.mesh(a.GeomDataid[geom])
}

// halfSides spells out a geom's size along x, y and z. A capsule's leaves out its caps.
func (a assets) halfSides(geom int) raster.Vec {
	size := raster.VecOf(a.GeomSize[3*geom:])
	switch a.GeomType[geom] {
	case mj.Sphere:
		size.Y, size.Z = size.X, size.X
	case mj.Capsule, mj.Cylinder:
		size.Y, size.Z = size.X, size.Y
	}
	return size
}

func (a assets) mesh(id int32) *raster.Mesh {
	if a.meshes[id] != nil {
		return a.meshes[id]
	}
	vertices, faces := make([]raster.Vec, a.MeshVertnum[id]), make([][3]int32, a.MeshFacenum[id])
	for i := range vertices {
		vertices[i] = raster.VecOf(a.MeshVert[3*(int(a.MeshVertadr[id])+i):])
	}
	var uv [][3]raster.UV
	for i := range faces {
		at := 3 * (int(a.MeshFaceadr[id]) + i)
		faces[i] = [3]int32(a.MeshFace[at:])
		if first := a.MeshTexcoordadr[id]; first >= 0 {
			var corners [3]raster.UV
			for corner := range corners {
				place := a.MeshTexcoord[2*(first+a.MeshFacetexcoord[at+corner]):]
				corners[corner] = raster.UV{U: place[0], V: place[1]}
			}
			uv = append(uv, corners)
		}
	}
	a.meshes[id] = raster.NewMesh(vertices, faces, uv)
	return a.meshes[id]
}

func (a assets) texture(id int32) *raster.Texture {
	if a.textures[id] == nil {
		width, height, channels := int(a.TexWidth[id]), int(a.TexHeight[id]), int(a.TexNchannel[id])
		cube := a.TexType[id] != mj.FlatTexture
		a.textures[id] = raster.NewTexture(a.TexData[a.TexAdr[id]:], width, height, channels, cube)
	}
	return a.textures[id]
}

func (a assets) material(geom int, colour [4]float32) raster.Material {
	const fullShine = 128 // the exponent for a shininess of 1
	m := raster.Material{Colour: raster.VecOf(colour[:]), Opacity: colour[3], Specular: 0.5, Shininess: fullShine / 2}
	id := a.GeomMatid[geom]
	if id < 0 {
		return m
	}
	m.Emission, m.Specular, m.Shininess = a.MatEmission[id], a.MatSpecular[id], fullShine*a.MatShininess[id]
	if texture := a.ColourTexture(id); texture >= 0 {
		m.Texture, m.TextureScale = a.texture(texture), a.textureScale(geom, id, texture)
	}
	return m
}

// textureScale follows MuJoCo: a texture is fitted to its geom, unless it is uniform, when it keeps its size.
func (a assets) textureScale(geom int, material, texture int32) raster.Vec {
	size, one := a.halfSides(geom), raster.Vec{X: 1, Y: 1, Z: 1}
	kind, endless := a.GeomType[geom], size.X == 0 || size.Y == 0
	size = raster.Vec{X: cmp.Or(size.X, 1), Y: cmp.Or(size.Y, 1), Z: cmp.Or(size.Z, 1)}
	fitted, uniform := raster.Vec{X: 1 / size.X, Y: 1 / size.Y, Z: 1 / size.Z}, one
	flat := a.TexType[texture] == mj.FlatTexture
	unwrapped := !endless && (kind != mj.Mesh || a.MeshTexcoordadr[a.GeomDataid[geom]] >= 0)
	if flat && unwrapped || !flat && kind == mj.Mesh {
		fitted, uniform = one, size
	}
	scale := fitted
	if a.MatTexuniform[material] {
		scale = uniform
	}
	if flat {
		return scale.Mul(raster.Vec{X: a.MatTexrepeat[2*material], Y: a.MatTexrepeat[2*material+1]})
	}
	return scale
}
