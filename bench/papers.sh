#!/usr/bin/env bash
# Makes the runs on Gymnasium's tasks in docs/benchmarks.md, and draws their curves. It resumes if interrupted.
#
#   bench/papers.sh [cheetah] [offline] [hopper]      offline needs cheetah
set -euo pipefail
cd "$(dirname "$0")/.."
images=$PWD/docs/images
mkdir -p bench/out/papers
go build -o bench/out/papers/stride ./cmd/stride
cd bench/out/papers

# train NAME FLAG...: trains, or resumes, and scores the last policy on episodes that the run never evaluated.
train() {
  local name=$1
  shift
  [ ! -f "$name/checkpoint.bin" ] || set -- --resume
  ./stride train --out "$name" "$@" >&2
  printf '%s: ' "$name"
  ./stride --quiet eval "$name/last.safetensors" --episodes 20 --seed 1000
}

# record NAME TASK POLICY EPISODES
record() {
  if [ ! -d "$1" ]; then
    rm -rf "$1.part"
    printf '%s: ' "$1"
    ./stride --quiet data record --task "$2" --policy "$3" --explore --episodes "$4" --out "$1.part"
    mv "$1.part" "$1"
  fi
}

cheetah() {
  train fpmd-m --method fpmd-m --task HalfCheetah-v5 --steps 1000000 --eval-every 20000 --eval-episodes 5 \
    --set hidden=128,128,128 --set candidates=8 --set squash=clip --set batch=256 --set updates_per_step=0.25 --set n_step=1 \
    --set warmup=10000 --set publish_every=100 --set noise_start=0.3 --set noise_end=0.07 --set noise_until=0.5
  ./stride --quiet plot fpmd-m --out "$images/papers-cheetah.png" >&2
}

offline() {
  record cheetah-data HalfCheetah-v5 fpmd-m/history/100000.safetensors 200
  for squash in erf clip; do
    train gfp-$squash --method gfp --task HalfCheetah-v5 --data cheetah-data --offline 30000 --steps 0 --set squash=$squash \
      --set hidden=64,64
  done
  ./stride --quiet plot gfp-erf gfp-clip --out "$images/papers-offline.png" >&2
}

hopper() {
  local run=(--task Hopper-v5 --steps 100000 --eval-every 5000 --eval-episodes 5)
  train sac --method sac "${run[@]}"
  train sac-long --method sac "${run[@]}" --set gamma=0.995 --set n_step=5
  record hopper-data Hopper-v5 sac/history/35000.safetensors 100
  train fql --method fql --data hopper-data --offline 20000 --set hidden=64,64 "${run[@]}"
  ./stride --quiet plot fql sac sac-long --out "$images/papers-hopper.png" >&2
}

(($#)) || set -- cheetah offline hopper
for job in "$@"; do "$job"; done
