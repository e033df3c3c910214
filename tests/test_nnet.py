"""A real, tiny network, from training to every kind of result."""

import http.server
import json
import shutil
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
import soundfile
from helpers import ENVIRONMENT, command, refused, run, wait_for, write_files

from noisecomp import NoisecompError, Recognizer
from noisecomp.arrays import seeded
from noisecomp.audio.files import write_audio
from noisecomp.io.archive import Table
from noisecomp.io.datadir import DataDir
from noisecomp.io.stored import read_arrays
from noisecomp.nnet import runtime
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.steps.score import score_directory

try:
    runtime.check_can_train()
except NoisecompError:
    pytest.skip("needs the extra `nnet`", allow_module_level=True)


@pytest.fixture(scope="session")
def nnet_dir(corpus, encoder, once):
    def train(folder):
        (noises := folder.with_name("noises")).mkdir()
        soundfile.write(noises / "hiss.flac", seeded("hiss").normal(0, 0.1, 30000), 11025)
        (noises / "LICENSE").write_text("Anybody may use it.")
        small = "--num-gauss=3", "--num-iters=12", "--num-copies=6", "--num-epochs=8"
        given = "--method=nnet", "--encoder", encoder, "--noise", noises
        result = run("noisecomp", "train", *given, *small, corpus / "train", folder)
        assert "LICENSE" in result.stderr and "round 1 of 1: cross-entropy" in result.stdout

    return once("nnet", train)


def audio_of(folder, count=None):
    data = DataDir(folder)
    audio = np.concatenate([data.audio(key, 8000) for key in data.keys[:count]]) / 32768
    return audio, [word for key in data.keys[:count] for word in data.text[key]]


def wer(model, data, target, *options, step="decode"):
    run(f"steps/{step}.sh", *options, model / "graph", data, target)
    return score_directory(data, target).wer


def test_it_is_the_default_and_beats_its_own_gaussians_in_noise(corpus, nnet_dir, tmp_path):
    assert wer(nnet_dir, corpus / "test", tmp_path / "clean") < 5
    network = wer(nnet_dir, corpus / "noisy", tmp_path / "nnet", "--write-lattices=true", "--nj=2")
    assert network < 15 < wer(nnet_dir, corpus / "noisy", tmp_path / "none", "--method=none")
    text = (tmp_path / "nnet/text").read_text()
    assert (
        run(
            "noisecomp", "recognize", "--model", nnet_dir, "--min-confidence=0", corpus / "noisy"
        ).stdout
        == text
    )
    wer(nnet_dir, corpus / "noisy", tmp_path / "fmllr", "--method=nnet", step="decode_fmllr")
    assert (tmp_path / "fmllr/text").read_text() == text
    assert "%WER" in run("steps/sweep_weights.sh", corpus / "noisy", tmp_path / "nnet").stdout


def test_the_directory_is_whole_without_torch_a_network_or_a_path(corpus, nnet_dir, tmp_path):
    moved, data = shutil.copytree(nnet_dir, tmp_path / "moved"), DataDir(corpus / "test")
    program = (
        "import sys, noisecomp; print(noisecomp.Recognizer(sys.argv[1]).recognize_file(sys.argv[2])"
        ".text, *{'torch', 'transformers', 'huggingface_hub', 'onnx'} & set(sys.modules))"
    )
    words = [sys.executable, "-c", program, moved, data.recordings[data.keys[0]]]
    assert subprocess.check_output(words, text=True).split() == data.text[data.keys[0]]
    assert json.loads((moved / "nnet/nnet.json").read_text())["noise"] == "hiss.flac"
    for path in (moved / "nnet").iterdir():
        assert sys.prefix.encode() not in path.read_bytes()


def test_a_stream_gives_each_word_within_a_second_however_it_is_cut(corpus, nnet_dir):
    recognizer, (audio, said) = Recognizer(nnet_dir, min_confidence=0), audio_of(corpus / "test", 4)
    stream, delays = recognizer.stream(), []
    for end in range(400, len(audio) + 400, 400):
        words = stream.feed(audio[end - 400 : end]).words
        delays += [end / 8000 - word.end for word in words[len(delays) :]]
    result, whole = stream.finish(), recognizer.stream()
    assert result.text.split() == said and len(delays) >= len(said) - 1 and max(delays) < 1
    whole.feed(audio)
    assert whole.finish().words == result.words
    for live, filed in zip(result.words, recognizer.recognize(audio).words, strict=True):
        assert live.start == pytest.approx(filed.start, abs=0.1) and 0 < live.confidence <= 1


def test_a_long_recording_needs_no_more_memory_than_a_short_one(corpus, nnet_dir, tmp_path):
    recognizer, (audio, said) = Recognizer(nnet_dir, min_confidence=0), audio_of(corpus / "test")
    peaks = []
    for times in (1, 2, 12):  # the first loads what is needed
        soundfile.write(tmp_path / "long.wav", np.tile(audio, times), 8000)
        tracemalloc.start()
        words = recognizer.recognize_file(tmp_path / "long.wav").words
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert len(words) == pytest.approx(times * len(said), rel=0.05)
    assert peaks[2] < 1.15 * peaks[1]


def test_other_sentences_phrases_and_audio_without_speech(corpus, nnet_dir):
    audio, said = audio_of(corpus / "test", 1)
    result = Recognizer(nnet_dir, nbest=3).recognize(audio)
    assert result.nbest[0] == (" ".join(said), 0) and len(dict(result.nbest)) == 3
    listener = Recognizer(nnet_dir, phrases=[" ".join(said), "six six six six"])
    assert listener.recognize(audio).text.split() == said
    for nothing in (np.zeros(0), np.zeros(3), np.zeros(16000), seeded(1).normal(0, 0.02, 16000)):
        assert not Recognizer(nnet_dir).recognize(nothing).words
    with pytest.raises(NoisecompError, match=r"takes 29\.9 s at most"):
        Recognizer(nnet_dir, "nnet:step=29")


def test_it_aligns_as_the_gaussians_do(corpus, nnet_dir, tmp_path):
    inputs = corpus / "test", nnet_dir / "lang", nnet_dir
    run("steps/align_si.sh", *inputs, tmp_path / "nnet")
    run("steps/align_si.sh", "--method=none", *inputs, tmp_path / "none")
    ours, theirs = (Table(tmp_path / name / "ali.scp") for name in ("nnet", "none"))
    gaps = np.concatenate([ours[key] - theirs[key] for key in theirs.locations])
    assert 0.6 < np.mean(gaps == 0) < 1
    assert "give --method nnet" in refused("steps/align_si.sh", "--method=vts", *inputs, tmp_path)


def test_a_front_end_reaches_it_once_whichever_way_it_is_given(corpus, nnet_dir, tmp_path):
    def times(name, data, method):
        wer(nnet_dir, data, tmp_path / name, "--method", method)
        lines = (tmp_path / name / "ctm").read_text().splitlines()
        return [line.split()[:5] for line in lines]

    enhance = "steps/compensate_feats.sh", "--method=spectral-subtraction", corpus / "noisy"
    run(*enhance, tmp_path / "features")
    run(enhance[0], "--write-audio=true", *enhance[1:], audio := tmp_path / "audio")
    chained = times("chained", corpus / "noisy", "spectral-subtraction+nnet")
    assert chained == times("recorded", tmp_path / "features", "nnet")
    assert chained != times("plain", corpus / "noisy", "nnet")
    (bare := tmp_path / "bare").mkdir()
    for name in ("wav.scp", "text", "utt2spk"):
        shutil.copy(audio / name, bare)
    assert times("written", audio, "nnet") == times("bare_decode", bare, "nnet")


def test_a_killed_training_goes_on_and_keeps_the_last_network(
    corpus, model_dir, nnet_dir, encoder, tmp_path
):
    model = shutil.copytree(nnet_dir, tmp_path / "model")
    before = (model / "nnet/nnet.npz").read_bytes()
    shutil.rmtree(model / "log")
    options = "--encoder", encoder, "--num-copies=1", "--num-epochs=2", "--nj=2"
    step = "steps/train_nnet.sh", *options, corpus / "train", model_dir / "lang", model_dir, model
    with subprocess.Popen(command(*step), env=ENVIRONMENT, stdout=subprocess.DEVNULL) as process:
        wait_for((model / "log/fit_1.1.log").exists)
        process.send_signal(signal.SIGKILL)
    assert (model / "nnet/nnet.npz").read_bytes() == before
    output = run(*step).stdout
    assert "exporting" not in output and "round 1 of 1" in output
    assert (model / "nnet/nnet.npz").read_bytes() != before and not (model / ".nnet").exists()
    assert (model / "model.npz").read_bytes() == (model_dir / "model.npz").read_bytes()
    assert "up to date" in run(*step).stdout and Recognizer(model, "nnet").sample_rate == 8000


@pytest.mark.parametrize("name", ["nnet.json", "nnet.npz", "encoder.onnx", "network.onnx"])
def test_a_damaged_file_is_named(nnet_dir, tmp_path, name):
    model = shutil.copytree(nnet_dir, tmp_path / "model")
    path = model / "nnet" / name
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(NoisecompError, match=f"{name} is .*damaged"):
        Recognizer(model)
    assert Recognizer(model, "none").sample_rate == 8000
    if name != "nnet.json":
        path.unlink()
        with pytest.raises(NoisecompError, match=name):
            Recognizer(model)


def test_the_gaussians_never_stand_in_unasked(corpus, nnet_dir, monkeypatch, tmp_path):
    audio, said = audio_of(corpus / "test", 1)
    run("noisecomp", "adapt", "--model", nnet_dir, corpus / "test", profile := tmp_path / "profile")
    with pytest.raises(NoisecompError, match="leave out --profile"):
        Recognizer(nnet_dir, profile=profile)
    write_audio(noise := tmp_path / "noise.wav", np.ones(8000), 8000)
    with pytest.raises(NoisecompError, match=r"noise.sample"):
        Recognizer(nnet_dir, noise_sample=noise)
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    for method in (None, "nnet"):
        with pytest.raises(NoisecompError, match="pip install onnxruntime"):
            Recognizer(nnet_dir, method)
    assert Recognizer(nnet_dir, "noise-mixture").recognize(audio).text.split() == said


@pytest.mark.parametrize("problem", ["out of memory", "no kernel image is available"])
def test_a_gpu_that_fails_is_left_unless_it_was_asked_for(encoder, problem, monkeypatch, caplog):
    import torch

    from noisecomp.nnet.trainer.device import on_device

    def fail(*shape, **options):
        raise RuntimeError(f"CUDA error: {problem}")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "empty", fail)
    assert on_device("auto", str) == "cpu"
    assert problem in caplog.text
    with pytest.raises(NoisecompError, match=problem):
        on_device("cuda", str)


def test_a_wrong_encoder_or_noise_is_an_error_before_any_work(corpus, encoder, tmp_path):
    class Missing(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404)

    def error(*options, **more):
        words = "train", "--method=nnet", *options, corpus / "train", tmp_path / "model"
        return refused("noisecomp", *words, **more)

    assert "neither a folder nor a name" in error("--encoder", tmp_path / "absent")
    assert "lacks config.json" in error("--encoder", tmp_path)
    other = shutil.copytree(encoder, tmp_path / "other")
    (other / "config.json").write_text('{"model_type": "bert"}')
    assert "of type 'bert'" in error("--encoder", other)
    assert "holds no audio file" in error("--encoder", encoder, "--noise", other)
    assert "--num-copies must be" in error("--encoder", encoder, "--num-copies=0")
    with http.server.HTTPServer(("127.0.0.1", 0), Missing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        hub = {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "HF_HOME": str(tmp_path)}
        assert "cannot download the encoder openai/whisper-tiny at 169d4a43" in error(env=hub)
        server.shutdown()
    assert not (tmp_path / "model").exists()


def test_damaged_weights_of_the_encoder_are_named(encoder, tmp_path):
    from noisecomp.nnet.trainer.whisper_encoder import load_whisper

    weights = shutil.copytree(encoder, tmp_path / "cut") / "model.safetensors"
    weights.write_bytes(weights.read_bytes()[:5000])
    with pytest.raises(NoisecompError, match=r"cannot load the encoder in .*cut"):
        load_whisper(weights.parent)


def test_training_in_rounds_changes_nothing_and_onnx_gives_pytorchs_posteriors(model_dir, tmp_path):
    import torch

    from noisecomp.gmm.store import load_model
    from noisecomp.nnet.examples import Examples, example_type
    from noisecomp.nnet.schedule import Schedule
    from noisecomp.nnet.trainer.fit import Fitter

    hmm, random = load_model(model_dir).hmm, seeded("examples")
    pdfs, made = hmm.tree.num_pdfs, np.zeros(3000, example_type(16, 1))
    made["pdfs"] = random.integers(pdfs, size=(3000, 1, 1)) // 2
    made["frame"] = random.normal(5, 3, (pdfs, 16))[made["pdfs"][:, 0, 0]]
    made.tofile(tmp_path / "examples")
    examples, schedule = Examples([tmp_path / "examples"], 16, 1), Schedule(20, 3, 2e-3)
    (straight := Fitter(examples, pdfs, torch.device("cpu"))).initialise()
    first = straight.train(schedule, 0, 10)
    straight.save(tmp_path / "checkpoint.npz")
    (resumed := Fitter(examples, pdfs, torch.device("cpu"))).load(tmp_path / "checkpoint.npz")
    assert straight.train(schedule, 10, 20) == resumed.train(schedule, 10, 20) < first / 2
    resumed.save(tmp_path / "checkpoint.npz")
    counts = read_arrays(tmp_path / "checkpoint.npz")["counts"] + 1
    assert np.all(counts[pdfs // 2 + 1 :] == 1) and counts.sum() == pdfs + 20 * 3 * 50 * 2
    model = resumed.model(None, hmm, None)
    for length in (1, 2, 5, 300):
        frames = made["frame"][:length].astype(np.float32)
        with torch.no_grad():
            expected = straight.network.eval()(torch.from_numpy(frames)).log_softmax(-1).numpy()
        loglikes = model.loglikes(model.network(frames))
        np.testing.assert_allclose(loglikes, expected - np.log(counts / counts.sum()), atol=1e-3)


def test_mmi_occupancy_is_the_slope_of_the_sum_over_all_sequences():
    import torch

    from noisecomp.nnet.trainer.mmi import ACOUSTIC_SCALE, PdfBigram

    random = seeded("mmi")
    aligned = np.cumsum(random.random((40, 6, 2)) < 0.4, axis=1) % 3
    bigram = PdfBigram(aligned, 4, torch.device("cpu"))
    prior, pairs = bigram.prior.double(), bigram.back.to_dense().double()
    pairs += (1 - pairs.sum(dim=1, keepdim=True)) * prior
    assert pairs[0, 1] > 0.3 and pairs[1, 0] < 0.01
    outputs = torch.tensor(random.normal(0, 4, (2, 5, 4)), requires_grad=True)
    scores = ACOUSTIC_SCALE * (outputs - prior.log())
    paths = torch.cartesian_prod(*[torch.arange(4)] * 5)
    chances = prior[paths[:, 0]] * pairs[paths[:, :-1], paths[:, 1:]].prod(dim=1)
    (chances.log() + scores[:, range(5), paths].sum(dim=2)).logsumexp(dim=1).sum().backward()
    found = bigram.occupancy(outputs.detach().float())
    np.testing.assert_allclose(found, outputs.grad / ACOUSTIC_SCALE, atol=1e-5)


def test_eight_bits_keep_the_small_inputs_beside_a_few_huge_ones():
    import torch

    from noisecomp.nnet.trainer.export import in_eight_bits, to_onnx
    from noisecomp.nnet.trainer.outliers import split_off_outliers

    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(300, 20))
    frames = torch.randn(50, 1, 300)
    frames[7, 0, [3, 200]] = 500
    expected = network(frames).detach().numpy()

    def error(spared):
        graph = in_eight_bits(to_onnx(network, frames, torch.export.Dim("frames")), spared)
        return np.median(abs(runtime.OnnxModel(graph.SerializeToString())(frames) - expected))

    assert error([]) > 0.1
    assert error(split_off_outliers(network, [frames])) < 0.01
    np.testing.assert_allclose(network(frames).detach(), expected, atol=1e-4)


@pytest.mark.full
def test_the_real_encoder_gives_what_its_publishers_code_gives(corpus):
    import torch
    import transformers

    from noisecomp.arrays import rms
    from noisecomp.audio.resample import resampled
    from noisecomp.nnet.pretrained import ENCODER, find_pretrained
    from noisecomp.nnet.spectra import LEVEL, RATE, power_spectra
    from noisecomp.nnet.trainer.whisper_encoder import export_whisper, load_whisper

    found = find_pretrained("openai/whisper-tiny", ENCODER)
    assert found.revision == "169d4a4341b33bc18d8881c4b69c2e104e1cc0af"
    encoder = load_whisper(found.folder)
    audio = np.resize(resampled(audio_of(corpus / "test")[0] * 32768, 8000, RATE), 30 * RATE)
    features = transformers.WhisperFeatureExtractor()(
        audio * LEVEL / rms(audio), sampling_rate=RATE, return_tensors="pt"
    )
    norm, spectra = encoder.published.layer_norm, power_spectra(audio)[:3000]
    exported = runtime.OnnxModel(export_whisper(encoder, [spectra[:800]]))
    with torch.no_grad():
        theirs = encoder.published(features.input_features).last_hidden_state[0]
        ours = encoder(torch.from_numpy(spectra))[:, 384:] * norm.weight + norm.bias
        np.testing.assert_allclose(ours, theirs, atol=5e-3)
        for rows in (2, 38, 500, 3000):
            exact = encoder(torch.from_numpy(spectra[:rows])).numpy()
            assert (
                rms((exported(spectra[:rows]) - exact).ravel()) < 0.15
            )  # of frames whose RMS is 1


def test_a_network_serves_alone_and_training_goes_on_from_it(corpus, model_dir, nnet_dir, tmp_path):
    lang, alone = model_dir / "lang", tmp_path / "alone"
    run("utils/export_model.sh", "--models=nnet", lang, model_dir / "graph", nnet_dir, alone)
    assert not list(alone.rglob("model.npz"))
    errors = wer(alone, corpus / "test", tmp_path / "decode")
    assert errors < 10
    run("steps/align_si.sh", corpus / "test", lang, alone, tmp_path / "ali")
    assert "only a network" in refused(
        "noisecomp", "recognize", "--model", alone, "--method=none", corpus / "test"
    )

    # Far too few steps to learn anything from the start, and with no encoder to name.
    options = "--init", alone, "--num-copies=1", "--num-epochs=0.2"
    run("steps/train_nnet.sh", *options, corpus / "train", lang, model_dir, tmp_path / "more")
    assert wer(alone, corpus / "test", tmp_path / "more/decode") <= errors + 5
    outputs = (np.load(model / "nnet/nnet.npz")["output"] for model in (alone, tmp_path / "more"))
    assert not np.array_equal(*outputs)


def test_a_network_of_format_3_takes_its_hmm_from_the_gaussians(
    corpus, model_dir, nnet_dir, tmp_path
):
    model = shutil.copytree(nnet_dir, tmp_path / "model")
    header = json.loads((model / "nnet/nnet.json").read_text())
    del header["features"], header["encoder_spec"]
    header |= {
        "format_version": 3,
        "hmm": {"topology": header.pop("topology"), "tree": "", "shift": 0.01},
    }
    (model / "nnet/nnet.json").write_text(json.dumps(header))
    arrays = np.load(model / "nnet/nnet.npz")
    np.savez(model / "nnet/nnet.npz", **{n: arrays[n] for n in arrays if not n.startswith("tree_")})
    for name in ("manifest.json", "nnet/checkpoint.npz"):
        (model / name).unlink()
    old, new = (Recognizer(m, graph=model_dir / "graph") for m in (model, nnet_dir))
    assert list(old.recognize_directory(corpus / "test")) == list(
        new.recognize_directory(corpus / "test")
    )
    inputs = corpus / "train", model_dir / "lang", model_dir, tmp_path / "more"
    assert "checkpoint.npz" in refused("steps/train_nnet.sh", "--init", model, *inputs)
    # Adapting needs none, as it reads the weights from the exported network.
    quick = "--num-copies=1", "--num-epochs=0.1", "--learning-rate=1e-6"
    run("steps/adapt_nnet.sh", *quick, corpus / "test", model, tmp_path / "adapted")
    old, new = (ModelDir(folder).load("nnet") for folder in (model, tmp_path / "adapted"))
    np.testing.assert_allclose(new.output, old.output, atol=1e-4)


def test_it_adapts_to_a_site_only_with_transcripts(corpus, nnet_dir, tmp_path):
    for name in ("train", "test"):
        data = DataDir(corpus / name)
        (folder := tmp_path / name).mkdir()
        for key in data.keys:  # spoken into a microphone that turns the spectrum upside down
            samples = data.audio(key, 8000) / 32768
            soundfile.write(folder / f"{key}.wav", samples * (-1) ** np.arange(len(samples)), 8000)
        write_files(folder, wav_scp="".join(f"{key} {folder / key}.wav\n" for key in data.keys))
    adapt = (
        "noisecomp",
        "adapt",
        "--model",
        nnet_dir,
        "--output",
        tmp_path / "new",
        tmp_path / "train",
    )
    assert "gains nothing from its own guesses" in refused(*adapt)
    for name in ("train", "test"):
        shutil.copy(corpus / name / "text", tmp_path / name)
    assert "After learning from the other speech" in run(*adapt).stdout
    old, new = (
        wer(m, tmp_path / "test", tmp_path / f"{m.name}_decode")
        for m in (nnet_dir, tmp_path / "new")
    )
    assert new < 0.5 * old
