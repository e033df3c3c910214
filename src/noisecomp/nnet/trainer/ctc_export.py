"""From a published CTC model to the files that ONNX Runtime runs."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import onnx_ir
import torch

from noisecomp.errors import NoisecompError
from noisecomp.features.options import read_feature_options
from noisecomp.io.stored import write_arrays
from noisecomp.lang.tokens import WORD_START, Vocabulary
from noisecomp.nnet.ctc.adapter import Adapter
from noisecomp.nnet.ctc.model import ADAPTER_FILE, CTC_FILES, CtcHeader
from noisecomp.nnet.pretrained import Pretrained
from noisecomp.nnet.trainer.ctc_adapter import WithAdapter
from noisecomp.nnet.trainer.ctc_families import FAMILIES, Family
from noisecomp.nnet.trainer.ctc_frozen import save_published
from noisecomp.nnet.trainer.export import quietly
from noisecomp.resources import CONF


def export_ctc(source: Pretrained, folder: Path, report: Callable[[str], object]) -> None:
    """`report` is told of each stage as it begins."""
    report("Loading its weights")
    network, vocabulary = load_family(source.folder)
    rate = network.extractor.sampling_rate
    report("Rounding them to eight bits")
    network.quantise()
    report("Exporting it to ONNX, which may take some minutes")
    folder.mkdir(parents=True)
    adapter = Adapter.neutral(len(network.layers), network.width)
    write_arrays(folder / ADAPTER_FILE, adapter._asdict())
    save_published(network, folder)
    graph = traced(
        WithAdapter(network).eval(),
        {"samples": torch.zeros(2 * rate), "context": torch.zeros(3 * rate)},
        **{name: torch.from_numpy(part) for name, part in adapter._asdict().items()},
    )
    # Apart, the weights are never held twice when they are loaded.
    onnx_ir.save(graph, folder / CTC_FILES[1], external_data=CTC_FILES[2])
    options = read_feature_options(CONF / "mfcc.conf")
    header = CtcHeader(
        source=source.name,
        revision=source.revision,
        licence=source.licence,
        features=dataclasses.replace(options, sample_frequency=float(rate)),
        frame_samples=network.frame_samples,
        vocabulary=vocabulary,
        weight_bytes=(folder / CTC_FILES[2]).stat().st_size,
    )
    header.write(folder)


def load_family(folder: Path) -> tuple[Family, Vocabulary]:
    import transformers

    transformers.logging.disable_progress_bar()
    safe: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
    try:
        with quietly():
            extractor = transformers.AutoFeatureExtractor.from_pretrained(folder, **safe)
            tokenizer = transformers.AutoTokenizer.from_pretrained(folder, **safe)
            published, loading = transformers.AutoModelForCTC.from_pretrained(
                folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True, **safe
            )
        # That embedding is only for training.
        if missing := [name for name in loading["missing_keys"] if "masked_spec" not in name]:
            raise ValueError(f"its weights lack {min(missing)}")
        vocabulary = _vocabulary(tokenizer, published.config)
    except MemoryError:
        raise
    except Exception as error:  # of many kinds, from transformers and safetensors
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise NoisecompError(
            f"cannot load the model in {folder} ({reason}); give one that was trained with CTC, "
            "with its tokenizer and its preprocessor_config.json"
        ) from None
    return FAMILIES[published.config.model_type](published, extractor).eval(), vocabulary


def _vocabulary(tokenizer: Any, config: Any) -> Vocabulary:
    named = {number: token for token, number in tokenizer.get_vocab().items()}
    numbers = range(config.vocab_size)
    tokens = [named.get(number, f"<unused {number}>") for number in numbers]
    boundaries = {WORD_START, " ", getattr(tokenizer, "word_delimiter_token", None)}
    separators = [number for number in numbers if tokens[number] in boundaries]
    no_text = {config.pad_token_id, *tokenizer.all_special_ids, *(set(numbers) - named.keys())}
    blanks = [number for number in numbers if number in no_text and number not in separators]
    if not any(token.startswith(WORD_START) for token in tokens) and not separators:
        raise ValueError("its tokens do not mark where words begin")
    return Vocabulary(tokens, blanks, separators)


def traced(
    network: torch.nn.Module, examples: dict[str, torch.Tensor], **fixed: torch.Tensor
) -> onnx_ir.Model:
    """`examples` are its inputs, by name. Each may then have any length, but the `fixed`."""
    any_length = {0: torch.export.Dim.DYNAMIC}
    with quietly(), torch.no_grad():
        program = torch.onnx.export(
            network,
            (*examples.values(), *fixed.values()),
            input_names=[*examples, *fixed],
            dynamic_shapes=(*(any_length for _ in examples), *(None for _ in fixed)),
        )
    assert program
    model = program.model
    for node in model.graph.all_nodes():
        node.metadata_props.clear()  # they hold paths of the machine that exported it
    model.graph.metadata_props.clear()
    return model
