"""Training a network on a Gaussian model's alignments. A run that is killed goes on."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.gmm.store import MODEL_FILES
from noisecomp.graph.lang import load_lang
from noisecomp.hmm.model import Hmm
from noisecomp.io.datadir import DataDir
from noisecomp.io.header import read_header
from noisecomp.io.stored import read_arrays
from noisecomp.jobs.runner import Runner
from noisecomp.nnet.encoder import ENCODER_FILE
from noisecomp.nnet.model import CHECKPOINT_FILE, NNET_FILES
from noisecomp.nnet.runtime import Device, check_can_train
from noisecomp.nnet.schedule import Schedule
from noisecomp.recognition.manifest import PEERS
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.steps.alignments import aligner_of, alignment_inputs
from noisecomp.steps.export_model import copy_models
from noisecomp.steps.model_output import (
    MODELS,
    add_peer,
    layout_of_peer,
    model_output,
    replace_model,
)
from noisecomp.steps.nnet.get_egs import Egs, EgsOptions, check_count, tree_identity
from noisecomp.steps.nnet.jobs import EGS_FILE, Fit, TryGpu, stored_examples
from noisecomp.steps.stamp import Stamp, signature
from noisecomp.steps.task import Files

_FURTHER_SHARE = 0.2  # of the schedule, for a network that goes on from another


def try_device(device: Device, runner: Runner, log_dir: Path) -> None:
    """Before any long work. A GPU that was not asked for is tried in each round instead."""
    if device == "cuda":
        runner.run([TryGpu()], 1, log_dir / "try_gpu")


@dataclass(frozen=True)
class Rounds:
    """Training in rounds, which each leave a checkpoint in `target`. The last adds the model."""

    egs: Path
    aligner: Path
    schedule: Schedule
    device: Device
    target: Path
    init: Path | None = None  # the folder of a network to go on from, with the held-out examples
    anchor: Path | None = None  # or that of one to adapt

    def run(self, runner: Runner, log_dir: Path) -> None:
        schedule = self.schedule
        checkpoint = self.target / CHECKPOINT_FILE
        start = self.init / CHECKPOINT_FILE if self.init else None
        done = 0
        if checkpoint.exists():
            done = int(read_arrays(checkpoint, ["steps_done"])["steps_done"])
        for number, end in enumerate(schedule.round_ends, 1):
            if end <= done:
                continue
            task = Fit(
                egs=self.egs,
                aligner=self.aligner,
                with_held_out=self.init is not None,
                schedule=schedule,
                begin=done,
                end=end,
                start=checkpoint if done else start,
                anchor=self.anchor,
                checkpoint=checkpoint,
                target=self.target,
                device=self.device,
            )
            runner.run([task], 1, log_dir / f"fit_{number}")
            done = end
            loss = read_arrays(checkpoint, ["loss"])["loss"]
            rounds = len(schedule.round_ends)
            print(f"round {number} of {rounds}: cross-entropy {loss:.3f}", flush=True)


def _network_to_go_on_from(model_dir: Path, hmm: Hmm) -> Path:
    models = ModelDir(model_dir)
    name = models.first("nnet")
    if not (name and (models.folder(name) / CHECKPOINT_FILE).exists()):
        raise NoisecompError(
            f"{model_dir} has no network with a {CHECKPOINT_FILE}; train one without --init"
        )
    if tree_identity(models.load(name).hmm) != tree_identity(hmm):
        raise NoisecompError(
            f"the network in {model_dir} has another tree than the alignments; align with its "
            "Gaussians"
        )
    return models.folder(name)


def _check_egs(egs_dir: Path, hmm: Hmm, init: Path | None) -> None:
    if not (egs_dir / EGS_FILE).exists():
        raise NoisecompError(f"{egs_dir} has no {EGS_FILE}; make it with steps/get_egs.sh")
    if read_header(egs_dir / EGS_FILE).get("tree") != tree_identity(hmm):
        raise NoisecompError(f"{egs_dir} is for another tree; run steps/get_egs.sh again")
    if init and signature(init / ENCODER_FILE, True) != signature(egs_dir / ENCODER_FILE, True):
        raise NoisecompError(f"{egs_dir} and {init} have different encoders; leave out --egs-dir")


def train_nnet(
    data: Path,
    lang: Path,
    alignments: Path,
    model: Path,
    *,
    encoder: str | None = None,
    noise: Path | None = None,
    num_copies: int | None = None,
    egs_dir: Path | None = None,
    init: Path | None = None,
    num_epochs: float | None = None,
    device: Device = "auto",
    runner: Runner,
) -> None:
    check_can_train()
    check_count("epochs", num_epochs)
    if egs_dir and (encoder, noise, num_copies) != (None, None, None):
        raise NoisecompError(
            "with --egs-dir, give --encoder, --noise and --num-copies to get_egs.sh"
        )
    if init and encoder:
        raise NoisecompError("with --init, the network keeps its encoder; leave out --encoder")
    source = DataDir(data)
    gaussians, aligner = aligner_of(alignments, source, load_lang(lang).topology)
    start = _network_to_go_on_from(init, gaussians.hmm) if init else None
    work = model / ".nnet"
    egs = None
    if egs_dir:
        _check_egs(egs_dir, gaussians.hmm, start)
        inputs: Files = [egs_dir / EGS_FILE, *alignment_inputs(alignments)]
    else:
        egs = Egs(source, lang, alignments, EgsOptions.checked(start or encoder, noise, num_copies))
        inputs = list(egs.inputs)
    if start:
        inputs.append(start / CHECKPOINT_FILE)
    models = ModelDir(aligner)
    names = [name for name, peer in models.peers.items() if peer.kind == "gmm"]
    is_in_place = model.resolve() == aligner  # and then only the network is replaced
    if not is_in_place:
        inputs += [models.folder(name) / file for name in names for file in MODEL_FILES]
    settings = [num_epochs, egs.settings if egs else None]

    with model_output(model, layout_of_peer("nnet") if is_in_place else MODELS, inputs):
        stamp = Stamp(model, "train_nnet", settings, inputs)
        if stamp.holds():
            print(f"{model} is up to date")
            return
        try_device(device, runner, model / "log")
        begun = Stamp(work, "begun", settings, inputs)
        if not begun.holds():
            shutil.rmtree(work, ignore_errors=True)
            begun.seal([])
        if egs:
            egs.write(work / "egs", model / "log", runner)
        trained = work / "nnet"
        egs_dir = egs_dir or work / "egs"
        schedule = Schedule.of(stored_examples(egs_dir, with_held_out=False).num_chunks, num_epochs)
        if start:
            schedule = schedule.shortened(_FURTHER_SHARE)
        Rounds(egs_dir, aligner, schedule, device, trained, init=start).run(runner, model / "log")

        staged = work / "whole"
        shutil.rmtree(staged, ignore_errors=True)
        shutil.copytree(trained, staged / PEERS["nnet"].folder)
        if is_in_place:
            add_peer(staged / PEERS["nnet"].folder, model, "nnet")
        else:
            replace_model(
                staged, model, copy_models(models, names, staged) | {"nnet": PEERS["nnet"]}
            )
        network = [model / PEERS["nnet"].folder / name for name in NNET_FILES]
        stamp.seal([model / "model.npz", *network])
        shutil.rmtree(work)
