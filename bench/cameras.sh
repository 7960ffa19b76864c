#!/usr/bin/env bash
# Makes the runs from pixels in docs/benchmarks.md. Each resumes if it is interrupted.
#
#   bench/cameras.sh [pick] [insert] [walker]
#
# SEEDS lists the seeds. STEPS, OFFLINE and EPISODES shorten a run, and METHOD replaces pick's bc. walker needs
# dm-control in STRIDE_PYTHON, and draws with OSMesa unless MUJOCO_GL is set.
set -euo pipefail
cd "$(dirname "$0")/.."
out=${OUT:-bench/out/cameras}
mkdir -p "$out"
stride=${STRIDE:-$out/stride}
[ -n "${STRIDE:-}" ] || go build -o "$stride" ./cmd/stride

# train NAME EPISODES FLAG...: trains, or resumes, and scores the policy on episodes that the run never evaluated.
train() {
  local run=$out/$1 episodes=$2
  shift 2
  [ ! -f "$run/checkpoint.bin" ] || set -- --resume
  "$stride" train --out "$run" "$@" >&2
  printf '%s: ' "$run"
  "$stride" --quiet eval "$run/last.safetensors" --episodes "$episodes" --seed 1000
}

pick() {
  local method=${METHOD:-bc}
  local run=(--method "$method" --task arm-pick-pixels --demos 50 --steps 0 --eval-episodes 0 --seed "$1")
  train "pick-$method-$1" "${EPISODES:-200}" "${run[@]}" ${OFFLINE:+--offline "$OFFLINE"}
  train "blind-$method-$1" "${EPISODES:-200}" "${run[@]}" ${OFFLINE:+--offline "$OFFLINE"} --set encoder=none
}

# 36,000 steps are 20 minutes of robot time.
insert() {
  local steps=${STEPS:-36000}
  go run ./bench/takeover -task arm-insert-pixels -method gfp -demos 20 -offline "${OFFLINE:--1}" -steps "$steps" \
    -every $((steps / 12)) -episodes "${EPISODES:-200}" -goal 0.95 -alone=false -first "$1" -seeds 1 -out "$out/insert"
}

# Each step is two of the paper's million frames. Its table 2 gives 956 for FPMD-M on walker-walk.
walker() {
  export MUJOCO_GL=${MUJOCO_GL:-osmesa} PYTHONPATH=$PWD/bench${PYTHONPATH:+:$PYTHONPATH}
  train "walker-$1" "${EPISODES:-20}" --method fpmd-m --steps "${STEPS:-500000}" --seed "$1" \
    --task 'gym:dmc:Pixels-v0?domain=walker&task=walk&stride.size=64' --eval-episodes "${EPISODES:-5}"
}

(($#)) || set -- pick insert walker
for job in "$@"; do
  for seed in ${SEEDS:-0 1 2}; do "$job" "$seed"; done
done
