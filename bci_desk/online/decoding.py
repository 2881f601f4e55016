"""One file's pipeline and decoder. A replay and the live run drive the same object."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from bci_desk.decoders.confidence.behaviour import Network
from bci_desk.features.eyes import EyeCalibration
from bci_desk.features.pipeline import Output, Pipeline
from bci_desk.features.recipes import extractor_for, usual_extractor
from bci_desk.models.model_file import Model
from bci_desk.online.checkpoint import Checkpoint, difficulty_after
from bci_desk.online.loop import RunDecoder
from bci_desk.online.messages import Answered, Predicted
from bci_desk.recording.run_log import RunFile


class Decoding:
    """Samples and events go into ``pipeline``, and what comes out of it goes to ``take``."""

    def __init__(
        self,
        run: RunFile,
        start: Checkpoint,
        model: Model | None,
        network: Network | None,
        keep_waveforms: bool = False,
    ) -> None:
        self._start = start
        stream = (run.signal.header, run.info.montage)
        if model is None:
            extractor = usual_extractor(run.info.classes, *stream)
        else:
            extractor = extractor_for(model.card.recipe, *stream)
        self.pipeline = Pipeline(*stream, extractor, keep_waveforms=keep_waveforms)
        self.decoder = RunDecoder(model, start, network) if model else None
        if self.decoder and run.info.format < 3:  # it is replayed as it ran
            self.decoder.loop.widens = False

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
