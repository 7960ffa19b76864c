#!/usr/bin/env bash
# Prints the table in docs/results.md: the quickstart and the default methods, on fresh runs.
# Each policy is scored on episodes that the run itself never evaluated.
#
#   bench/main-job.sh [quickstart] [pendulum] [inverted] [arm-push]
set -euo pipefail
cd "$(dirname "$0")/.."
out=bench/out/main-job
mkdir -p "$out"
go build -o "$out/stride" ./cmd/stride
stride=$out/stride

# score POLICY TASK EPISODES KEY
score() {
  "$stride" --quiet eval "$1" --task "$2" --episodes "$3" --seed 1000 --json | tr -d ' \n' | grep -o "\"$4\":[^,}]*" |
    awk -F: -v key="$4" '{ if (key == "success_rate") printf "%.0f%%", 100 * $2; else printf "%.0f", $2 }'
}

# row NAME SEED TASK EPISODES KEY COMMAND...: the command gets the run folder joined to its last word.
row() {
  local name=$1 seed=$2 task=$3 episodes=$4 key=$5 run=$out/${1// /-}-$2 started=$SECONDS
  shift 5
  rm -rf "$run"
  "$stride" --quiet "${@:1:$#-1}" "${!#}$run" >"$run.txt"
  printf '| %s | %s | %s s |' "$name" "$seed" $((SECONDS - started))
  for policy in pretrained policy last; do
    printf ' %s |' "$(score "$run/$policy.safetensors" "$task" "$episodes" "$key")"
  done
  echo
}

quickstart() { row quickstart "$1" detour 500 success_rate launch quickstart "seed:=$1" out:=; }

pendulum() {
  row "fpmd-m pendulum" "$1" pendulum 100 return_mean train --method fpmd-m --task pendulum --seed "$1" --out=
}

inverted() {
  row "fpmd-m InvertedPendulum-v5" "$1" InvertedPendulum-v5 20 return_mean \
    train --method fpmd-m --task InvertedPendulum-v5 --steps 50000 --seed "$1" --out=
}

arm-push() {
  for method in fql fmq; do
    row "$method arm-push" "$1" arm-push 200 success_rate train --method $method --task arm-push --demos 200 --seed "$1" --out=
  done
}

(($#)) || set -- quickstart pendulum inverted arm-push
echo '| run | seed | wall time | before | best | last |'
echo '|---|---|---|---|---|---|'
for job in "$@"; do
  for seed in ${SEEDS:-0 1 2}; do "$job" "$seed"; done
done
