"""Published CTC models: the import, and all that recognition does with them."""

import http.server
import importlib.util
import itertools
import json
import re
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
import soundfile
from helpers import ENVIRONMENT, LEXICON, ROOT, refused, run, wer, write_files

from noisecomp import Recognizer
from noisecomp.io.datadir import DataDir
from noisecomp.lang.arpa import read_arpa
from noisecomp.nnet.ctc.model import CtcModel
from noisecomp.simulate.voices import Synthesiser

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("transformers"), reason="needs the extra `nnet`"
)
FAMILIES = ("wav2vec2", "parakeet")
# One process does all the imports, as PyTorch's exporter is slow to load. The last fills the disk.
IMPORT_ALL = """
import resource, runpy, sys
from noisecomp.cli.main import main
runpy.run_path(sys.argv.pop(1), run_name="__main__")
for name in ("wav2vec2", "parakeet"):
    assert main(["import", f"{sys.argv[1]}/{name}", f"{sys.argv[1]}/{name} model"]) == 0
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
assert main(["import", f"{sys.argv[1]}/wav2vec2", f"{sys.argv[1]}/too large"]) == 1
"""


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ctc")
    program = sys.executable, "-c", IMPORT_ALL, ROOT / "tests/make_ctc_models.py", folder
    result = subprocess.run(program, env=ENVIRONMENT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    (folder / "printed").write_text(result.stderr)
    return folder


def best_path(model, samples):
    vocabulary = model.vocabulary
    path = model.log_posteriors(samples, samples).argmax(axis=1)
    kept = (token for token, _ in itertools.groupby(path) if token not in vocabulary.blanks)
    text = "".join(vocabulary.tokens[token] for token in kept)
    return text.replace("▁", " ").replace("|", " ").split()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("number", range(3))
def test_the_export_gives_the_publishers_posteriors_and_the_search_its_best_path(
    tiny, family, number
):
    stored = np.load(tiny / f"{family}{number}.npz")
    model = CtcModel(tiny / f"{family} model/ctc")
    found = model.log_posteriors(stored["samples"], stored["samples"])
    expected = stored["expected"][: len(found)]
    assert len(stored["expected"]) - len(found) in (0, 1)  # Parakeet's last may be padding
    np.testing.assert_allclose(stored["in_floats"], expected, atol=0.02)
    assert np.std(found - expected) < 0.1 * expected.std()  # in eight bits

    words = Recognizer(tiny / f"{family} model").recognize(stored["samples"], 16000).text.split()
    assert words
    assert words == best_path(model, stored["samples"])


def test_the_directory_records_its_source_and_needs_only_onnx_runtime(tiny, corpus, tmp_path):
    model = shutil.copytree(tiny / "parakeet model", tmp_path / "moved")
    header = json.loads((model / "ctc/ctc.json").read_text())
    assert (header["source"], header["licence"]) == ("parakeet", "mit")
    assert bytes(ROOT) not in (model / "ctc/ctc.onnx").read_bytes()
    script = (
        "import sys, numpy, noisecomp\n"
        "sys.modules.update(dict.fromkeys(['torch', 'transformers', 'onnx', 'kaldiio']))\n"
        "noisecomp.Recognizer(sys.argv[1]).recognize(numpy.zeros(100), 8000)"
    )
    subprocess.run([sys.executable, "-c", script, model], check=True)
    assert (
        "up to date"
        in run("steps/import_ctc.sh", tiny / "parakeet", tiny / "parakeet model").stdout
    )
    (model / "ctc/ctc.weights").write_bytes(b"")
    assert "cut short" in refused("noisecomp", "recognize", "--model", model, corpus / "test")


@pytest.mark.parametrize("family", FAMILIES)
def test_streams_do_not_depend_on_their_chunks(tiny, family):
    samples = np.load(tiny / f"{family}2.npz")["samples"]
    recognizer = Recognizer(tiny / f"{family} model")
    results = []
    for size in (333, 40000):
        stream = recognizer.stream(16000)
        for first in range(0, len(samples), size):
            partial = stream.feed(samples[first : first + size])
        assert partial.words
        results.append(stream.finish())
    assert results[0] == results[1]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_long_file_loses_no_frame_between_its_windows(tiny, family, tmp_path):
    samples = np.tile(np.load(tiny / f"{family}2.npz")["samples"], 11)
    soundfile.write(tmp_path / "long.wav", samples, 16000)
    data = write_files(tmp_path / "data", wav_scp=f"long {tmp_path / 'long.wav'}\n")
    run("steps/decode.sh", tiny / f"{family} model/graph", data, tmp_path / "decode")
    cost = json.loads((tmp_path / "decode/cost.json").read_text())
    assert cost["audio_seconds"] == pytest.approx(66, abs=0.021)


def test_the_steps_and_a_recipe_take_it_after_a_front_end(tiny, corpus, tmp_path):
    graph = tiny / "wav2vec2 model/graph"
    for jobs in (1, 2):
        options = "--nj", jobs, "--nbest", 2, "--write-lattices=true", "--method", "kalman+ctc"
        run("steps/decode.sh", *options, graph, corpus / "test", tmp_path / f"{jobs}")
    assert (tmp_path / "1/ctm").read_text() == (tmp_path / "2/ctm").read_text() != ""
    assert (tmp_path / "2/lat.2.gz").exists()

    write_files(tmp_path, **{"mine.yaml": json.dumps({"ctc": {"model": str(tiny / "parakeet")}})})
    recipe = tmp_path / "recipe"
    run("noisecomp", "init", "--train", corpus / "train", "--test", corpus / "noisy", recipe)
    (recipe / "exp").mkdir()
    (recipe / "exp/ctc_parakeet").symlink_to(tiny / "parakeet model")  # to spare an import
    methods = (
        "--methods",
        "ctc tgsc:gaussians=4+ctc noise-mixture+ctc",
        "--method-config",
        tmp_path / "mine.yaml",
    )
    assert "| tgsc:gaussians=4+ctc " in run(recipe / "run.sh", *methods).stdout
    records = recipe.glob("exp/ctc_parakeet/decode*/*/system.json")
    resolved = {json.loads(path.read_text())["resolved"] for path in records}
    assert any("mixture-filter" in system for system in resolved)


def test_our_network_learns_on_its_encoder_after_aligning_again(tiny, corpus, tmp_path):
    """Parakeet's frames are four times as long as the network's."""
    lexicon = write_files(tmp_path, lexicon_txt=LEXICON) / "lexicon.txt"
    gaussians = "--lexicon", lexicon, "--num-leaves=40", "--num-iters=6", "--no-tune"
    network = "--method=nnet", "--encoder", tiny / "parakeet", "--num-copies=2", "--num-epochs=15"
    model = tmp_path / "model"
    printed = run("noisecomp", "train", *gaussians, *network, corpus / "train", model).stdout
    (examples,) = (line for line in printed.splitlines() if "get_egs.sh" in line)
    assert ".scratch/nnet_ali" in examples
    assert printed.count("exporting the encoder") == 1
    printed = run("steps/decode.sh", model / "graph", corpus / "test", tmp_path / "decode").stdout
    assert json.loads((tmp_path / "decode/system.json").read_text())["model"] == "nnet"
    assert float(printed.split()[1]) < 25


def train_on_little(encoder, data, model):
    quick = "--units=letters", "--num-iters=4", "--num-copies=1", "--num-epochs=15"
    return run("noisecomp", "train", "--method=nnet", "--encoder", encoder, *quick, data, model)


def test_train_keeps_the_better_model_even_with_too_few_words_to_tune(tiny, corpus, tmp_path):
    printed = train_on_little(tiny / "wav2vec2", corpus / "test", tmp_path / "model").stdout
    assert "nnet gives" not in printed
    assert "once adapted, makes" in printed
    assert (tmp_path / "model/ctc").exists() == ("That beats our network" in printed)


def test_train_uses_only_the_encoder_for_another_alphabet(tiny, corpus, tmp_path):
    data = shutil.copytree(corpus / "test", tmp_path / "data")
    cyrillic = str.maketrans("ehinorstwx", "ехинорствж")
    sentences = DataDir(data).text.items()
    lines = (f"{key} {' '.join(words).translate(cyrillic)}\n" for key, words in sentences)
    (data / "text").write_text("".join(lines))
    printed = train_on_little(tiny / "wav2vec2", data, tmp_path / "model").stdout
    assert "cannot spell this text" in printed
    assert (tmp_path / "model/nnet").exists()
    assert not (tmp_path / "model/ctc").exists()


def test_what_it_cannot_do_is_refused(tiny, corpus, tmp_path):
    model = "--model", tiny / "parakeet model"
    assert "noisecomp import nvidia/parakeet-ctc-0.6b" in refused("noisecomp", "recognize", "a.wav")
    assert "--method ctc" in refused(
        "noisecomp", "recognize", *model, "--method=cms", corpus / "test"
    )
    assert "only a network" in refused(
        "noisecomp", "adapt", *model, corpus / "test", tmp_path / "p"
    )
    assert "noisecomp import" in refused(
        "noisecomp", "train", "--method=ctc", corpus / "test", tmp_path
    )


def test_another_kind_of_model_or_a_failed_download_leaves_nothing(tiny, tmp_path):
    class Broken(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404)

        do_HEAD = do_GET

    target = tmp_path / "model"
    other = write_files(tmp_path / "other", **{"config.json": '{"model_type": "whisper"}'})
    assert "of type 'whisper'" in refused("noisecomp", "import", other, target)
    pickled = shutil.copytree(tiny / "wav2vec2", tmp_path / "pickled")
    (pickled / "model.safetensors").rename(pickled / "pytorch_model.bin")
    assert "pickles" in refused("noisecomp", "import", pickled, target)
    with http.server.HTTPServer(("127.0.0.1", 0), Broken) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        env = {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "NO_PROXY": "127.0.0.1"}
        message = refused("noisecomp", "import", "some/model", target, env=env)
        server.shutdown()
    assert "cannot download the model some/model" in message
    assert not target.exists()


@pytest.mark.parametrize("family", FAMILIES)
def test_training_sees_the_exported_network_and_its_true_gradient(tiny, family):
    import torch

    from noisecomp.nnet.trainer.ctc_adapter import WithAdapter
    from noisecomp.nnet.trainer.ctc_export import load_family
    from noisecomp.nnet.trainer.ctc_frozen import load_frozen

    folder = tiny / f"{family} model/ctc"
    samples = np.load(tiny / f"{family}1.npz")["samples"]
    model = CtcModel(folder)
    neutral = model.log_posteriors(samples, samples)
    up = np.random.default_rng(0).normal(0, 0.2, model.adapter.up.shape).astype(np.float32)
    model.adapter = model.adapter._replace(up=up)
    frozen = load_frozen(folder, torch.device("cpu"))
    found = WithAdapter(frozen)(*map(torch.from_numpy, (samples, samples, *model.adapter)))
    expected = model.log_posteriors(samples, samples)
    assert np.std(found.numpy() - expected) < 0.1 * np.std(neutral - expected)

    def slope(network):  # at the input of its layers, and so through their eight-bit products
        frames = []
        layer = network.layers[0]
        layer.register_forward_pre_hook(lambda _, inputs: frames.append(inputs[0].requires_grad_()))
        output = network(*[torch.from_numpy(samples)] * 2)
        return torch.autograd.grad(output[:, 5].sum(), frames[0])[0].ravel()

    in_floats = load_family(tiny / family)[0].requires_grad_(False)
    assert torch.cosine_similarity(slope(frozen), slope(in_floats), dim=0) > 0.98


@pytest.mark.parametrize("shape", [(450, 80), (72_000,)], ids=["bands", "samples"])
def test_masks_hide_a_bounded_share_and_change_nothing_else(shape):
    import torch

    from noisecomp.nnet.trainer.masks import masked

    torch.manual_seed(0)
    features = torch.rand(shape) + 1
    hidden_seconds = []
    hidden_bands = []
    for _ in range(200):
        found = masked(features, seconds=4.5)
        assert ((found == features) | (found == 0)).all()
        is_hidden = (found == 0).reshape(len(features), -1)
        hidden_seconds.append(4.5 * is_hidden.all(dim=1).float().mean().item())
        hidden_bands.append(is_hidden.all(dim=0).sum().item())
    # Four masks of up to 0.15 s and two of up to 15 bands, which now and then overlap.
    assert max(hidden_seconds) <= 0.6
    assert np.mean(hidden_seconds) == pytest.approx(0.3, rel=0.1)
    assert max(hidden_bands) <= 30
    assert np.mean(hidden_bands) == pytest.approx(14 if len(shape) == 2 else 0, rel=0.1)


def test_thorough_training_masks_the_speech(tiny, corpus, tmp_path):
    first_losses = []
    for thorough in ("false", "true"):
        options = "--num-epochs=0.3", "--thorough", thorough
        model = tmp_path / thorough
        run("steps/adapt_ctc.sh", *options, corpus / "test", tiny / "parakeet model", model)
        log = (model / "log/fit_adapter.1.log").read_text()
        first_losses.append(re.findall(r"loss of (\S+)", log)[0])
    assert first_losses[0] != first_losses[1]


def test_it_learns_a_site_from_speech_and_can_learn_again(tiny, corpus, model_dir, tmp_path):
    source = tiny / "wav2vec2 model"
    quick = "--num-epochs=6", "--learning-rate=0.02"
    run("steps/adapt_ctc.sh", *quick, corpus / "test", source, tmp_path / "one")
    losses = re.findall(r"loss of (\S+)", (tmp_path / "one/log/fit_adapter.1.log").read_text())
    assert float(losses[-1]) < 0.3 * float(losses[0])

    adapt = "noisecomp", "adapt", "--model", tmp_path / "one", "--output", tmp_path / "two"
    before, after = re.findall(
        r"(\S+)%(?: word errors|: kept)", run(*adapt, corpus / "test").stdout
    )[:2]
    assert float(after) <= float(before)
    assert ("SIX",) in read_arpa(tmp_path / "two/graph/site.arpa.gz")[0]
    assert not CtcModel(source / "ctc").adapter.up.any()

    both = tmp_path / "both"
    run(
        "utils/export_model.sh",
        "--with-ctc",
        tmp_path / "two",
        model_dir / "lang",
        model_dir / "graph",
        model_dir,
        both,
    )
    alone, beside = (Recognizer(model, words=["TWO"]) for model in (tmp_path / "two", both))
    assert list(alone.recognize_directory(corpus / "test")) == list(
        beside.recognize_directory(corpus / "test")
    )
    assert wer(Recognizer(both, "none"), corpus / "test") < 10


def test_a_full_disk_leaves_nothing(tiny):
    assert "free some space" in (tiny / "printed").read_text().splitlines()[-1]
    assert not (tiny / "too large").exists()


@pytest.mark.full
def test_a_real_model_recognises_aligns_and_cuts(tmp_path):
    model = tmp_path / "model"
    run("noisecomp", "import", "facebook/wav2vec2-base-960h", model)
    header = json.loads((model / "ctc/ctc.json").read_text())
    assert (header["revision"][:7], header["licence"]) == ("22aad52", "apache-2.0")

    sentences = ["she walked slowly to the old house", "turn on the kitchen light please"]
    synthesiser = Synthesiser(16000)
    pieces = [np.pad(synthesiser.say(text, "f2", 140, 50), 8000) for text in sentences]
    pause = len(pieces[0]) / 16000
    audio = tmp_path / "call.wav"
    soundfile.write(audio, np.concatenate(pieces) / 32768, 16000)
    data = write_files(tmp_path / "data", wav_scp=f"call {audio}\n", text=f"call {sentences[0]}\n")

    recognizer = Recognizer(model, words=["Slowly"])
    assert recognizer.recognize_file(audio).text.startswith(
        "SHE WALKED Slowly TO THE OLD HOUSE TURN"
    )
    listener = Recognizer(model, phrases=["turn (on | off) the kitchen light please", "old house"])
    assert listener.recognize_file(audio).text == sentences[1]

    # It has a sentence that nobody says, and lacks the one that follows.
    transcript = "Nobody mentions elephants anywhere. She walked — slowly — to the “old” house."
    write_files(tmp_path, call_txt=transcript)
    result = run("noisecomp", "align", "--json", "--model", model, audio, tmp_path / "call.txt")
    aligned = json.loads(result.stdout)
    timed = [word["text"] for word in aligned["words"] if word["start"] is not None]
    assert timed == ["She", "walked", "slowly", "to", "the", "“old”", "house."]
    assert aligned["words"][-1]["end"] < pause < aligned["untranscribed"][0]["start"]

    run("steps/segment_long.sh", model, data, tmp_path / "cut")
    (segment,) = DataDir(tmp_path / "cut").segments.values()
    assert segment.start < 0.5 and pause - 0.5 < segment.end < pause
    soundfile.write(audio, pieces[0] / 32768, 16000)
    printed = run("steps/decode.sh", model / "graph", data, tmp_path / "decode").stdout
    assert printed.startswith("%WER 0.00")  # though the model writes capitals
