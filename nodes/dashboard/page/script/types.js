// The shapes of what the dashboard node sends. A number that was not finite arrives as null.

/**
 * @typedef {object} Moment The robot at one tick, live or recorded.
 * @property {(number|null)[]} observation
 * @property {(number|null)[]} action
 * @property {(number|null)[]} proposed
 * @property {number} source An index into SOURCES.
 * @property {number} weights
 * @property {number[]} poses For each shape: size (3), position (3), orientation (4), colour (4).
 */

/**
 * @typedef {Moment & {
 *   time: number, max_lag: number, life: string, tick: number, drawable: boolean, guard_reports: number,
 *   guard: ?{armed: boolean, estop: boolean, takeover: boolean, cause?: string},
 *   teleop: ?Teleop, faults: ?{causes: ?string[]},
 *   seat: {holder: string, yours: boolean, free: boolean},
 *   attempt: {episode: number, steps: number, outcome: string, success: boolean},
 * }} Frame
 */

/**
 * @typedef {{does: string, keys: ?string[], others: ?string[]}} Binding
 * @typedef {{state: string, hint: string, notice?: string, robot: string, episode: number, steps: number,
 *   hint_template?: string, recording: boolean, kept: number, bindings: ?Binding[]}} Teleop
 * @typedef {{name: string, shape: number[], unit?: string, names?: string[], low?: number[], high?: number[]}} Field
 * @typedef {{name: string, width: number, height: number}} Camera
 * @typedef {{observation: Field[], action: Field[], cameras?: Camera[], rate: number,
 *   reward_terms?: string[]}} Spec
 * @typedef {{method: string, phase: string, unit: string, done: number, total: number, seconds_left: number,
 *   steps_to_come: number, evaluating: boolean, waits_for: string, finished: boolean}} Course
 * @typedef {{kind: string, vertices?: number[], faces?: number[]}} Form
 * @typedef {{name: string, type: string, state: string, restarts: number, error?: string}} NodeInfo
 * @typedef {{name: string, publishers: ?string[], subscribers: ?string[], messages: number, dropped: number,
 *   rate: number}} Topic
 * @typedef {{name: string, summary: string, type: string, value: any, min?: number, max?: number,
 *   choices?: string[]}} Param
 * @typedef {{robot: string, episode: number, steps: number, return: number, by: number[], ended: boolean,
 *   success: boolean, discarded: boolean, opinion?: string, score?: number, notes?: ?string[]}} Episode
 * @typedef {{name: string, task: string, spec: Spec, has_rewards: boolean, read_only: string}} EpisodeSet
 * @typedef {{robot: string, episode: number, spec: Spec, moments: Moment[], forms: ?Form[], note?: string,
 *   rewards: number[], terms: number[][], value: ?{expected: number[], earned: number[], note: string}}} Film
 */

/**
 * @typedef {object} Overview
 * @property {string} self
 * @property {boolean} lockstep
 * @property {?{name: string, task?: string, rows: number, spec: Spec, ranges: Object<number, [number, number]>,
 *   goal?: string, max_steps?: number, tick_rate?: number}} robot
 * @property {?Course} course
 * @property {NodeInfo[]} nodes
 * @property {Topic[]} topics
 * @property {?Param[]} params
 * @property {{steps: number, episodes: number, missed: number, demonstrating: boolean}} progress
 * @property {{median: number, p99: number, max: number}[]} latency
 * @property {number} curves
 * @property {?{param: string, chosen: number, weights: ?{number: number, label: string}[]}} earlier
 */

/** Who chose an action, and the colour that stands for them, in the order of msgs.Source. */
export const SOURCES = [
  ["policy", "blue"], ["operator", "amber"], ["scripted", "violet"], ["random", ""], ["guard", ""], ["imported", ""],
];
