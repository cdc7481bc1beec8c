"""Synthesise the demo corpus with espeak-ng: python data/demo/make_corpus.py [FOLDER]"""

import io
import random
import re
import shutil
import string
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile
import soxr

SEED = 1
SAMPLE_RATE = 16_000
OPUS_COMPRESSION = 0.962  # libsndfile's scale: about 15 kbit/s.
PER_TRAINING_VOICE, PER_TEST_VOICE = 14, 10

# espeak-ng's voice variants, by the gender that they imitate.
TRAINING_VOICES = {
    "f": "f1 f2 f4 f5 Alicia Andrea Annie anika aunty belinda grandma steph steph2",
    "m": "m1 m2 m4 m5 m6 m7 m8 Andy Denis Gene Hugo Lee Mario Michael adam antonio benjamin david ed edward "
    "iven john max michel norbert quincy rob",
}
TEST_VOICES = {"f": "f3 linda", "m": "m3 Mike paul travis"}

SLOTS = {
    "state": "alabama, alaska, arizona, california, colorado, florida, georgia, idaho, illinois, iowa, "
    "kansas, kentucky, maine, michigan, montana, nebraska, nevada, new mexico, new york, north dakota, "
    "ohio, oklahoma, oregon, south carolina, tennessee, texas, utah, vermont, virginia, wyoming",
    "city": "atlanta, austin, boston, chicago, dallas, denver, detroit, houston, miami, phoenix, portland, "
    "seattle",
    "river": "arkansas, colorado, columbia, delaware, hudson, mississippi, missouri, ohio, potomac, red",
    "ask": "what is, tell me, give me, show me",
    "measure": "capital, population, area, highest point, lowest point",
    "extreme": "largest, smallest, biggest",
    "things": "rivers, lakes, cities, mountains",
    "cross": "run through, flow through, cross",
}
TEMPLATES = [
    "{ask} the {measure} of {state}",
    "{ask} the {extreme} city in {state}",
    "{ask} the longest river in {state}",
    "{ask} the population of {city}",
    "{ask} the length of the {river} river",
    "which states border {state}",
    "does {state} border {state}",
    "which rivers {cross} {state}",
    "which states does the {river} river {cross}",
    "how many {things} are there in {state}",
    "how many people live in {city}",
    "how far is {city} from {city}",
    "is {city} the capital of {state}",
    "name all the {things} in {state}",
    "where is the {extreme} lake in {state}",
    "which state next to {state} has the most {things}",
]

# espeak-ng's American English phonemes, as the ARPAbet that people can read and extend.
_PHONEMES = """
    p:P b:B t:T t#:T t2:T ?:T d:D k:K g:G tS:CH dZ:JH f:F v:V T:TH D:DH s:S z:Z S:SH Z:ZH h:HH m:M n:N N:NG
    l:L r:R r-:R w:W j:Y n-:AH+N @L:AH+L @:AH @2:AH @5:AH a#:AH V:AH a:AE aa:AE E:EH I:IH I2:IH I#:IH i:IY
    i::IY 0:AA A::AA O:AO O::AO O2:AO U:UH u::UW 3:ER 3::ER eI:EY aI:AY OI:OY aU:AW oU:OW i@:IY+AH
    aI@:AY+AH A@:AA+R O@:AO+R o@:AO+R e@:EH+R i@3:IH+R U@:UH+R ;: _:: _: _!: _|:
"""
ARPABET = {
    name: phones.split("+") for name, _, phones in (item.rpartition(":") for item in _PHONEMES.split())
}

# On its own, espeak-ng reads "live" as the adjective.
RESPELLED = {"live": "liv"}


def question(rng: random.Random) -> str:
    template = rng.choice(TEMPLATES)
    slots = [slot for _, slot, _, _ in string.Formatter().parse(template) if slot]
    fillers = {slot: rng.sample(SLOTS[slot].split(", "), slots.count(slot)) for slot in slots}
    return re.sub(r"\{(\w+)\}", lambda match: fillers[match[1]].pop(), template)


def questions(rng: random.Random, training: int, test: int) -> tuple[list[str], list[str]]:
    """Distinct questions. Those for the test use only words that training has at least twice."""
    drawn = list(dict.fromkeys(question(rng) for _ in range(10 * (training + test))))
    counts = Counter(word for text in drawn[:training] for word in text.split())
    covered = [text for text in drawn[training:] if all(counts[word] >= 2 for word in text.split())]
    return rng.sample(drawn[:training], training), covered[:test]


def espeak(*arguments: str) -> bytes:
    return subprocess.run(["espeak-ng", *arguments], capture_output=True, check=True).stdout


def speak(text: str, voice: str, rng: random.Random) -> np.ndarray:
    speed, pitch = rng.randint(150, 185), rng.randint(38, 62)
    wav = espeak(
        "-v", f"en-us+{voice}", "-s", str(speed), "-p", str(pitch), "-a", "70", "-z", "--stdout", text
    )
    samples, rate = soundfile.read(io.BytesIO(wav))
    speech = soxr.resample(np.trim_zeros(samples), rate, SAMPLE_RATE)
    speech *= rng.uniform(0.3, 0.8) / np.abs(speech).max()
    padded = np.pad(speech, [int(rng.uniform(0.15, 0.3) * SAMPLE_RATE) for _ in range(2)])
    # Faint noise, since no microphone gives the digital silence of a synthesiser.
    noise = np.random.default_rng(rng.getrandbits(32)).standard_normal(len(padded))
    return padded + noise * speech.std() * 10 ** (-rng.uniform(30, 40) / 20)


def write_part(folder: Path, part: str, voices: dict[str, str], texts: list[str], rng: random.Random) -> None:
    speakers = [(voice, gender) for gender, names in voices.items() for voice in names.split()]
    rows = ["id\taudio\tspeaker\tgender\ttext"]
    (folder / part).mkdir(parents=True, exist_ok=True)
    for place, (voice, gender) in enumerate(speakers):
        for number, text in enumerate(texts[place :: len(speakers)], 1):
            name = f"{voice.lower()}-{number:02}"
            audio = f"{part}/{name}.opus"
            soundfile.write(
                folder / audio,
                speak(text, voice, rng),
                SAMPLE_RATE,
                format="OGG",
                subtype="OPUS",
                compression_level=OPUS_COMPRESSION,
            )
            rows.append("\t".join([name, audio, voice.lower(), gender, text]))
    (folder / f"{part}.tsv").write_text("\n".join(rows) + "\n", encoding="utf-8")


def write_lexicon(path: Path, texts: list[str]) -> None:
    lines = [";;; espeak-ng's American English pronunciations, mapped to ARPAbet by make_corpus.py"]
    for word in sorted({word for text in texts for word in text.split()}):
        phonemes = espeak("-v", "en-us", "-q", "-x", "--sep= ", RESPELLED.get(word, word)).decode().split()
        phones = [phone for name in phonemes for phone in ARPABET[name.strip("',%=")] if phone]
        lines.append(f"{word} {' '.join(phones).replace('R R', 'R')}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def main() -> None:
    if not shutil.which("espeak-ng"):
        sys.exit("error: espeak-ng is not installed; on Debian, run: apt install espeak-ng")
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    folder.mkdir(parents=True, exist_ok=True)
    rng = random.Random(SEED)
    training, test = questions(
        rng,
        PER_TRAINING_VOICE * len(" ".join(TRAINING_VOICES.values()).split()),
        PER_TEST_VOICE * len(" ".join(TEST_VOICES.values()).split()),
    )
    write_lexicon(folder / "lexicon.dict", training)
    write_part(folder, "train", TRAINING_VOICES, training, rng)
    write_part(folder, "test", TEST_VOICES, test, rng)


if __name__ == "__main__":
    main()
