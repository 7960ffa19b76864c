package mujoco

import (
	"fmt"
	"strings"

	"github.com/stride-rl/stride/internal/native/mj"
)

// floorXML is an endless chequered plane at height 0, under a sky and a sun.
const floorXML = `<mujoco>
  <asset>
    <texture name="stride_sky" type="skybox" builtin="gradient" rgb1=".55 .7 .9" rgb2="1 1 1" width="32" height="192"/>
    <texture name="stride_floor" type="2d" builtin="checker" rgb1=".72 .74 .76" rgb2=".6 .62 .65"
      width="128" height="128"/>
    <material name="stride_floor" texture="stride_floor" texuniform="true" specular="0"/>
  </asset>
  <worldbody>
    <light type="directional" dir="-.3 .4 -1" diffuse=".6 .6 .6" ambient=".15 .15 .15"/>
    <geom name="floor" type="plane" size="0 0 1" material="stride_floor" %s/>
  </worldbody>
</mujoco>`

// loadModel compiles the model with what the task file adds to it, so that a maker's file needs no edits.
func (def *definition) loadModel() (err error) {
	var scenery []string
	if floor := def.Floor; floor != nil {
		contact := ""
		if floor.Friction != nil { // feet often have a priority of 1
			contact = fmt.Sprintf(`friction="%g" priority="100"`, *floor.Friction)
		}
		scenery = append(scenery, fmt.Sprintf(floorXML, contact))
	}
	if def.model, err = def.files.model(def.Model, scenery); err != nil {
		if def.Floor != nil && strings.Contains(err.Error(), "repeated name 'floor'") {
			return def.file.Errorf("floor", `%s already has a geom named "floor", so leave out [floor]`, def.Model)
		}
		return def.file.Errorf("model", "%w", err)
	}
	def.model.SetOptions(mj.Options(def.Physics.solverConfig))
	if timestep := def.Physics.Timestep; timestep != nil {
		def.model.SetTimestep(timestep.Seconds())
	}
	return nil
}
