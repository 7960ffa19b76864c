package servobus

// Turn is the ticks in one turn of a servo.
const Turn = 4096

// Register is a little-endian number in a servo's memory. One with no Size is missing from its make.
type Register struct {
	Name          string
	Address, Size int
	// signBit makes it a sign and a magnitude, as Feetech's are. Dynamixel's are two's complement.
	signBit int
	signed  bool
}

// Append encodes a value.
func (r Register) Append(dst []byte, value int) []byte {
	if r.signBit > 0 && value < 0 {
		value = -value | 1<<r.signBit
	}
	for i := range r.Size {
		dst = append(dst, byte(value>>(8*i)))
	}
	return dst
}

// Decode reads a value from the start of data.
func (r Register) Decode(data []byte) (value int) {
	for i, b := range data[:r.Size] {
		value |= int(b) << (8 * i)
	}
	switch {
	case r.signBit > 0 && value>>r.signBit&1 == 1:
		return -(value &^ (1 << r.signBit))
	case r.signed && value>>(8*r.Size-1) == 1:
		return value - 1<<(8*r.Size)
	}
	return value
}

// Span is the stretch of memory from the start of one register to the end of another.
func Span(first, last Register) Register {
	return Register{Name: first.Name, Address: first.Address, Size: last.Address + last.Size - first.Address}
}

// Fault is a set of troubles that a servo reports.
type Fault int

// The faults. Feetech's status register has these bits.
const (
	Voltage  Fault = 1
	Encoder  Fault = 2
	Heat     Fault = 4
	Current  Fault = 8
	Overload Fault = 32
)

// Dynamixel's operating modes that take a position. Feetech's is 0.
const (
	SingleTurnMode     = 3
	MultiTurnMode      = 4
	CurrentLimitedMode = 5
)

// Make is a maker's protocol and registers.
type Make struct {
	Name string
	// Bauds are the rates that the Baud register chooses from, by its value.
	Bauds []int
	// Models names the model numbers whose registers are these.
	Models map[int]string
	// FaultBits are the bits of the Faults register.
	FaultBits map[Fault]int
	// OffsetSign is 1 if a servo adds its Offset to the position, and -1 if it subtracts it.
	OffsetSign int
	// Speed is one unit of Velocity, in ticks a second.
	Speed float64
	// FullTorque is the highest TorqueLimit.
	FullTorque int
	// Word is an address or a count in a packet.
	Word Register

	// These are in EEPROM, which ends where Torque begins.
	Model, ID, Baud, Delay, Mode, DriveMode, Phase, Offset, Min, Max Register
	MaxTemperature, MaxTorque, ProtectionCurrent, OverloadTorque     Register
	// These are in RAM. Voltage is in tenths of a volt, and Temperature in degrees Celsius.
	Torque, Goal, TorqueLimit, Lock, Watchdog              Register
	Position, Velocity, Load, Voltage, Temperature, Faults Register

	// Settings spans the EEPROM, and State all the RAM registers above.
	Settings, State Register
}

func unsigned(name string, address, size int) Register {
	return Register{Name: name, Address: address, Size: size}
}

func signed(name string, address, size int) Register {
	return Register{Name: name, Address: address, Size: size, signed: true}
}

func magnitude(name string, address, signBit int) Register {
	return Register{Name: name, Address: address, Size: 2, signBit: signBit}
}

// Feetech is the STS series.
var Feetech = &Make{
	Name:       "feetech",
	Bauds:      []int{1_000_000, 500_000, 250_000, 128_000, 115_200, 76_800, 57_600, 38_400},
	Models:     map[int]string{777: "STS3215", 2825: "STS3250"},
	FaultBits:  map[Fault]int{Voltage: 1, Encoder: 2, Heat: 4, Current: 8, Overload: 32},
	OffsetSign: -1,
	Speed:      1,
	FullTorque: 1000,
	Word:       Register{Size: 1},

	Model:             unsigned("model", 3, 2),
	ID:                unsigned("id", 5, 1),
	Baud:              unsigned("baud rate", 6, 1),
	Delay:             unsigned("reply delay", 7, 1),
	Min:               unsigned("range_min", 9, 2),
	Max:               unsigned("range_max", 11, 2),
	MaxTemperature:    unsigned("temperature limit", 13, 1),
	MaxTorque:         unsigned("maximum torque", 16, 2),
	Phase:             unsigned("phase", 18, 1),
	ProtectionCurrent: unsigned("protection current", 28, 2),
	Offset:            magnitude("homing_offset", 31, 11),
	Mode:              unsigned("operating mode", 33, 1),
	OverloadTorque:    unsigned("overload torque", 36, 1),

	Torque:      unsigned("torque switch", 40, 1),
	Goal:        magnitude("goal", 42, 15),
	TorqueLimit: unsigned("torque limit", 48, 2),
	Lock:        unsigned("EEPROM lock", 55, 1),
	Position:    magnitude("position", 56, 15),
	Velocity:    magnitude("velocity", 58, 15),
	Load:        magnitude("load", 60, 10),
	Voltage:     unsigned("voltage", 62, 1),
	Temperature: unsigned("temperature", 63, 1),
	Faults:      unsigned("status", 65, 1),

	Settings: unsigned("settings", 0, 40),
	State:    unsigned("state", 40, 26),
}

// Dynamixel is the X series. Its torque limit is the goal PWM, which every model and mode obeys.
var Dynamixel = &Make{
	Name:  "dynamixel",
	Bauds: []int{9600, 57_600, 115_200, 1_000_000, 2_000_000, 3_000_000, 4_000_000},
	Models: map[int]string{
		1020: "XM430-W350", 1060: "XL430-W250", 1070: "XC430-W150", 1110: "XH540-W150", 1120: "XM540-W270",
		1190: "XL330-M077", 1200: "XL330-M288", 1210: "XC330-T181", 1220: "XC330-T288",
	},
	FaultBits:  map[Fault]int{Voltage: 1, Heat: 4, Encoder: 8, Current: 16, Overload: 32},
	OffsetSign: 1,
	Speed:      0.229 * Turn / 60,
	FullTorque: 885,
	Word:       Register{Size: 2},

	Model:          unsigned("model", 0, 2),
	ID:             unsigned("id", 7, 1),
	Baud:           unsigned("baud rate", 8, 1),
	Delay:          unsigned("reply delay", 9, 1),
	DriveMode:      unsigned("drive_mode", 10, 1),
	Mode:           unsigned("operating mode", 11, 1),
	Offset:         signed("homing_offset", 20, 4),
	MaxTemperature: unsigned("temperature limit", 31, 1),
	MaxTorque:      unsigned("PWM limit", 36, 2),
	Max:            signed("range_max", 48, 4),
	Min:            signed("range_min", 52, 4),

	Torque:      unsigned("torque switch", 64, 1),
	Faults:      unsigned("hardware error", 70, 1),
	Watchdog:    signed("bus watchdog", 98, 1),
	TorqueLimit: signed("goal PWM", 100, 2),
	Goal:        signed("goal", 116, 4),
	Load:        signed("load", 126, 2),
	Velocity:    signed("velocity", 128, 4),
	Position:    signed("position", 132, 4),
	Voltage:     unsigned("voltage", 144, 2),
	Temperature: unsigned("temperature", 146, 1),

	Settings: unsigned("settings", 0, 64),
	State:    unsigned("state", 64, 83),
}

// Makes lists both makes.
var Makes = []*Make{Feetech, Dynamixel}

// Memory is a copy of a servo's registers, by address.
type Memory [256]byte

// Get decodes a register. One that the make lacks is 0.
func (m *Memory) Get(r Register) int { return r.Decode(m[r.Address:]) }

// Set encodes a register.
func (m *Memory) Set(r Register, value int) { r.Append(m[:r.Address], value) }
