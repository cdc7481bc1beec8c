#!/usr/bin/env bash
# Reruns the experiments of Varona, ATROS and Rubio, and writes results.json, report.md and plots.
#
# usage: run.sh [--quick] [--out DIR] [--until STAGE] [--track spanish|librispeech|geoquery]
#        run.sh [...] --train CORPUS --dev CORPUS --test CORPUS --text FILE [--lexicon FILE]
#
# The stages are 1 data, 2 lms, 3 models, 4 tuning and 5 decoding. Only the last measures time.
# An interrupted run goes on where it stopped. Without --lexicon, your words are pronounced as Spanish.
out=exp/geography
stages=(data lms models tuning decoding)
options=(track train dev test text lexicon)
source "$(dirname "$0")/../stages.sh" "$@"

tracks=(spanish librispeech geoquery)
if [ -n "$train$dev$test$text$lexicon" ]; then
  [[ $train && $dev && $test && $text ]] || refuse "your own data needs --train, --dev, --test and --text"
  [ -z "$track" ] || refuse "--track chooses among the recipe's data; leave it out with your own"
  for path in "$train" "$dev" "$test" "$text" ${lexicon:+"$lexicon"}; do
    [ -e "$path" ] || refuse "$path is not there"
  done
  same_run data "$(realpath "$train" "$dev" "$test" "$text" ${lexicon:+"$lexicon"} | tr '\n' ' ')"
  tracks=(own)
elif [ -n "$track" ]; then
  [[ " ${tracks[*]} " = *" $track "* ]] || refuse "there is no track $track; the tracks are ${tracks[*]}"
  tracks=("$track")
fi

models=(phones-32 phones-64 triphones-8 triphones-16 mlp-100 mlp-500 mlp-1000 mlp-2x100 committee durational)
briefly=(--set training.method=viterbi --set network.epochs=4)
weights=4,6,9,13 beams=0.4,0.55,0.75,1
rubio_weights=1,2,3,4,6 phone_weights=2,3,4 rubio_beam=60 rubio_beams=35,60,100
if $quick; then weights=6,9 beams=0.5,1 rubio_weights=1,3 phone_weights=3,4; fi
capped=(--set max_active=2000)
# Rubio's search has no phoneme look-ahead, and beam_scale is its beam, in acoustic log-likelihood.
as_rubio=(--set phone_lookahead=false --set beam=1 --set word_beam=0.7 --acoustic-beams)
placements=(--vary placement=beginning,split,end,factored)
# The nearest to no pruning that can be afforded: the tree with the LM look-ahead, and a very wide beam.
widest=(--vary placement=lookahead --vary beam_scale=150 --set max_active=4000)
by_phone=(--vary placement=phone --vary placement_phone=1,2,3,4,5,6,7,8 --set beam_scale=$rubio_beam)

stage_data() {
  local here=$out/$track
  if [ "$track" = own ]; then
    script geography.data own "$here" --quick $quick --own "$train" "$dev" "$test" "$text"
  else
    script geography.data "$track" "$here" --quick $quick
  fi
  if [[ $track = spanish || ($track = own && -z $lexicon) ]]; then
    csrkit g2p apply "$here/lm.txt" "$here/train.txt" --rules spanish --out "$here/lexicon.dict"
  fi
}

# lm NAME ORDER SMOOTHING
lm() {
  local here=$out/$track vocabulary=
  if [ -e "$here/vocabulary.txt" ]; then vocabulary=$here/vocabulary.txt; fi
  once "$here/lms/$1.lm" csrkit lm train "$here/lm.txt" --order "$2" --smoothing "$3" \
    ${vocabulary:+--vocab "$vocabulary"} --out "$here/lms/$1.lm"
}

stage_lms() {
  mkdir -p "$out/$track/lms"
  for order in 2 3 4 5 6; do lm ktss-$order $order ktss; done
  lm bigram 2 katz
  lm trigram 3 katz
  lm mggi 2 mggi
  lm kneser-ney-3 3 kneser-ney
  script geography.measure "$out" "$track"
}

# model NAME PRESET [OPTION...]. Here and in grid, unusable recordings are named but do not stop the run.
model() {
  local here=$out/$track
  once "$here/$1/model.json" train "$track/$1" "$here/train.tsv" --lexicon "${lexicon:-$here/lexicon.dict}" \
    --lm "$here/lms/bigram.lm" --config "$2" "${briefly[@]}" "${@:3}" || [ -s "$here/$1/model.json" ]
}

stage_models() {
  if [ "$track" = geoquery ]; then return; fi
  model varona varona --set training.mixtures=16
  model rubio rubio
  model phones-32 atros
  model phones-64 atros --set training.mixtures=64
  for mixtures in 8 16; do model triphones-$mixtures atros-triphones --set training.mixtures=$mixtures; done
  for width in 100 500 1000; do
    model mlp-$width atros-mlp --set network.hidden=$width --set network.members=1
  done
  model mlp-2x100 atros-mlp --set network.members=1
  model committee atros-mlp
  model durational atros-durational
}

# grid FILE SET "MODEL..." "LM..." [OPTION...] decodes one of the track's sets.
grid() {
  local here=$out/$track name systems=()
  for name in $3; do systems+=(--model "$here/$name"); done
  for name in $4; do systems+=(--lm "$here/lms/$name.lm"); done
  once "$1" csrkit grid "$here/$2.tsv" "${systems[@]}" "${capped[@]}" "${@:5}" --out "$1" || [ -s "$1" ]
}

stage_tuning() {
  if [ "$track" = geoquery ]; then return; fi
  local tuned=$out/$track/tuning
  mkdir -p "$tuned"
  grid "$tuned/varona.json" dev varona ktss-3 --vary lm_weight=$weights
  grid "$tuned/atros.json" dev "${models[*]}" "trigram mggi" --vary lm_weight=$weights
  grid "$tuned/by_beam.json" dev-part rubio bigram "${as_rubio[@]}" "${placements[@]}" \
    --vary beam_scale=$rubio_beams --vary lm_weight=$rubio_weights
  grid "$tuned/widest.json" dev-part rubio bigram "${as_rubio[@]}" "${widest[@]}" \
    --vary lm_weight=$rubio_weights
  grid "$tuned/by_phone.json" dev-part rubio bigram "${as_rubio[@]}" "${by_phone[@]}" \
    --vary lm_weight=$phone_weights
}

# table KEY[.PART] SET "MODEL..." "LM..." [OPTION...]
table() { grid "$out/tables/${1%%.*}.$track${1#"${1%%.*}"}.json" "${@:2}"; }

stage_decoding() {
  if [ "$track" = geoquery ]; then return; fi
  local tuned=$out/$track/tuning
  table ktss_decoding test varona "$(echo ktss-{2..6})" --vary beam_scale=0.6,1 --tuned "$tuned/varona.json"

  table acoustic_models test "${models[*]}" "trigram mggi" --tuned "$tuned/atros.json"
  table emission test phones-64 trigram --vary emission=sum,max --tuned "$tuned/atros.json"
  table lookahead test-part phones-64 trigram --vary lm_lookahead=false,true \
    --vary phone_lookahead=false,true --vary beam_scale=$beams --tuned "$tuned/atros.json"

  local rubio=(test-part rubio bigram "${as_rubio[@]}")
  table placement "${rubio[@]}" "${placements[@]}" --vary lm_weight=1,2,3,4,5,6,7 --set beam_scale=$rubio_beam
  table placement_by_phone.plain "${rubio[@]}" "${by_phone[@]}" --vary lm_weight=1
  table placement_by_phone.tuned "${rubio[@]}" "${by_phone[@]}" --tuned "$tuned/by_phone.json"
  table placement_by_beam.widest-plain "${rubio[@]}" "${widest[@]}" --vary lm_weight=1
  table placement_by_beam.widest-tuned "${rubio[@]}" "${widest[@]}" --tuned "$tuned/widest.json"
  rubio+=("${placements[@]}" --vary beam_scale=$rubio_beams)
  table placement_by_beam.plain "${rubio[@]}" --vary lm_weight=1
  table placement_by_beam.tuned "${rubio[@]}" --tuned "$tuned/by_beam.json"
}

echo "[{\"quick\": $quick}]" >"$out/tables/run.json"
run_stages "${tracks[@]}"
if ran_to_the_end; then script geography.report "$out"; fi
