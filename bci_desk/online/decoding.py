"""One file's pipeline and decoder. A replay and the live run drive the same object."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from bci_desk.decoders.confidence.behaviour import Network
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Output, Pipeline
from bci_desk.features.recipes import EXTRACTORS, extractor_for, usual_extractor
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint, difficulty_after
from bci_desk.online.loop import RunDecoder
from bci_desk.online.messages import Answered, Predicted
from bci_desk.online.trials import Outcome
from bci_desk.recording.run_log import RunFile


class Decoding:
    """Samples and events go into ``pipeline``, and what comes out of it goes to ``take``.

    It begins from ``start``. With ``awaits_model``, any model of the task can be used later.
    """

    def __init__(
        self,
        run: RunFile,
        start: Checkpoint,
        model: Model | None,
        network: Network | None,
        awaits_model: bool = False,
        keep_waveforms: bool = False,
    ) -> None:
        self.decoder: RunDecoder | None = None
        self._start = start
        self._stream = (run.signal.header, run.info.montage)
        if model is None:
            extractor = usual_extractor(run.info.classes, *self._stream)
        else:
            extractor = extractor_for(model.card.recipe, *self._stream)
            self.decoder = RunDecoder(model, start, network)
        bands = []
        if awaits_model and model is None:
            bands = [kind.band for kind in EXTRACTORS.values() if kind.rated == extractor.rated]
        self.pipeline = Pipeline(*self._stream, extractor, bands, keep_waveforms)

    def use(self, model: Model, earlier_days: tuple[tuple[Outcome, ...], ...]) -> None:
        self._start = replace(self._start, earlier_days=earlier_days)
        self.pipeline.extractor = extractor_for(model.card.recipe, *self._stream)
        self.decoder = RunDecoder(model, self._start)

    def take(self, outputs: Iterable[Output]) -> Iterator[EyeCalibration | Predicted | Answered]:
        for output in outputs:
            if isinstance(output, EyeCalibration):
                yield output
            elif self.decoder and (update := self.decoder.take(output)):
                yield update

    def checkpoint(self) -> Checkpoint:
        """What the next file takes over. Events that still wait for samples are not in it."""
        handled = self.pipeline.handled
        return replace(
            self._start,
            today=tuple(self.decoder.outcomes.values()) if self.decoder else (),
            unanswered=self.decoder.unanswered if self.decoder else None,
            eye_weights=self.pipeline.eye_weights,
            difficulty=difficulty_after(handled, self._start.difficulty),
            last_event=(handled[-1].name, handled[-1].time) if handled else self._start.last_event,
        )
