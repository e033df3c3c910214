"""`noisecomp adapt`: learn one speaker's voice, for `recognize --profile`."""

from pathlib import Path

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError, notice
from noisecomp.graph.store import load_graph
from noisecomp.io.datadir import AudioFiles, DataDir
from noisecomp.io.outputs import check_file
from noisecomp.recognition.alignment import Aligner
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.methods import parse_system
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.pauses import quiet_spans
from noisecomp.recognition.profile import PROFILE, Profile
from noisecomp.recognition.session import Decoded
from noisecomp.recognition.systems import acoustics_for, gaussian_system
from noisecomp.recognition.threads import one_blas_thread
from noisecomp.recognition.weights import search_options


@one_blas_thread()
def adapt(
    inputs: list[Path],
    profile: Path,
    model: Path,
    method: str = "",
    method_config: Path | None = None,
    graph: Path | None = None,
    lang: Path | None = None,
) -> None:
    check_file(profile, PROFILE, inputs)
    if len(inputs) > 1 and any(path.is_dir() for path in inputs):
        raise NoisecompError("give one data directory, or audio files; not both")
    data = DataDir(inputs[0]) if inputs[0].is_dir() else AudioFiles(inputs)
    data.mixes_turns = False  # a profile is of one speaker
    models = ModelDir(model)
    if not method and models.has("nnet"):
        notice(
            f"a profile is for the Gaussians of {model}, which --method must name beside it. The "
            "network needs none, and makes fewer errors"
        )
    system = parse_system(text := method or gaussian_system(models), method_config)
    if system.network:
        raise NoisecompError("the network does not adapt to speakers; leave out --method")
    acoustics = acoustics_for(models, text if system.adaptation else f"{text}+fmllr", method_config)
    if data.has("utt2spk") and 1 < len(data.speakers) < len(data.keys):
        notice(f"{data.path} has {len(data.speakers)} speakers, who will share one profile")
    rate, name = acoustics.options.rate, profile.stem
    parts = [(k, span) for k in data.keys for span in quiet_spans(data.audio_blocks(k, rate), rate)]
    aligner = Aligner(acoustics, models.lang(lang), data, data.text) if data.has("text") else None

    def decode(transform: Array | None) -> Decoded:
        if aligner:
            return aligner.learning_pass(name, parts, transform)
        pieces, search = data.in_parts(name, parts), search_options(acoustics, {})
        engine = Engine(acoustics, load_graph(graph or model / "graph", acoustics.hmm), search)
        corpus = acoustics.corpus(pieces, NoiseInputs(pieces, acoustics.options, None, None))
        return engine.decode(name, corpus(name), None, transform, learning=True)

    Profile.learnt(acoustics, decode, name).save(profile)
    seconds = sum(end - start for _, (start, end) in parts)
    print(f"{profile}: {seconds:.0f} s of audio, {'with' if aligner else 'without'} its text")
