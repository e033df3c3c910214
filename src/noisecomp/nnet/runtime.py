"""ONNX Runtime, and the other libraries of the extra `nnet`."""

import importlib.util
import os
from typing import Any, Literal

from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError

Device = Literal["auto", "cpu", "cuda"]
_TO_TRAIN = ("torch", "transformers", "huggingface_hub", "onnx", "onnxscript", "onnxruntime")
TO_RECOGNISE = "`pip install onnxruntime`"


def can_recognise() -> bool:
    return importlib.util.find_spec("onnxruntime") is not None


def check_can_train(job: str = "training a network") -> None:
    if missing := [name for name in _TO_TRAIN if not importlib.util.find_spec(name)]:
        raise NoisecompError(
            f"{job} needs the extra `nnet`, and {missing[0]} is not installed; in "
            "noisecomp's checkout, run `. ./path.sh && pip install -e '.[nnet]'`"
        )


def onnxruntime() -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # it is read on import
    import onnxruntime

    return onnxruntime


class OnnxModel:
    """One matrix in and one out, on one thread."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self._sessions: dict[int, Any] = {}  # by process, as one does not survive a fork

    def __call__(self, matrix: Array) -> Array:
        if os.getpid() not in self._sessions:
            self._sessions[os.getpid()] = open_session(self.content)
        return self._sessions[os.getpid()].run(None, {"input": dense(matrix)})[0]


def open_session(model: bytes | str, is_one_of_many: bool = False) -> Any:
    """From its content or its path, on one thread."""
    runtime = onnxruntime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_mem_pattern = False  # it would keep a plan for every length
    options.enable_cpu_mem_arena = not is_one_of_many
    options.log_severity_level = 3
    return runtime.InferenceSession(model, options, ["CPUExecutionProvider"])
