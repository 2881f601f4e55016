"""Model files: a zip of ``card.json`` and plain float64 ``.npy`` arrays. Nothing in one can run."""

import base64
import contextlib
import copy
import io
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import ValidationError

from bci_desk.core.archives import check_sizes, read_member
from bci_desk.core.errors import DeskError, check_version, list_problems
from bci_desk.core.files import refuse_existing, require_file, write_whole
from bci_desk.core.parsing import MOST_DOCUMENT_BYTES, parse_json
from bci_desk.core.text import size_text
from bci_desk.core.types import Array, Progress, no_progress
from bci_desk.decoders.method import error_in_words
from bci_desk.decoders.methods import list_methods
from bci_desk.features.recipe import TABLE, Recipe
from bci_desk.models.card import MODEL_FORMAT, Control, ModelCard

if TYPE_CHECKING:
    from bci_desk.decoders.base import Decoder

SUFFIX = ".bcimodel"
MOST_BYTES = 256_000_000
_CARD = "card.json"
_CONTROL_FOLDER = "without-eeg/"
_MOST_SPLITS = 100
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Model:
    """A pretrained decoder that has met nobody new."""

    card: ModelCard
    arrays: dict[str, Array]
    unregistered: "Decoder | None" = None
    """A pretrained estimator that was given in Python. No file could name it."""
    unregistered_control: "Decoder | None" = None

    @property
    def control(self) -> "Model | None":
        """The same method, trained on the same people without their EEG."""
        own = self.card.control
        if own is None or self.card.control_is_class_rates:
            return None
        recipe = Recipe(name=TABLE, features=own.inputs)
        changed = {"recipe": recipe, "unused": (), "settings": own.settings, "control": None}
        arrays = {
            name.removeprefix(_CONTROL_FOLDER): array
            for name, array in self.arrays.items()
            if name.startswith(_CONTROL_FOLDER)
        }
        return Model(self.card.model_copy(update=changed), arrays, self.unregistered_control)

    def with_control(self, control: "Model") -> "Model":
        own = Control(inputs=control.card.inputs, settings=control.card.settings)
        arrays = {_CONTROL_FOLDER + name: array for name, array in control.arrays.items()}
        return replace(
            self,
            card=self.card.model_copy(update={"control": own}),
            arrays=self.own_arrays | arrays,
            unregistered_control=control.unregistered,
        )

    @property
    def own_arrays(self) -> dict[str, Array]:
        """Without those in folders: its control's, or the smaller models' of format 1."""
        return {name: array for name, array in self.arrays.items() if "/" not in name}

    def new_decoder(self) -> "Decoder":
        """A fresh estimator for one person: a regressor of confidence, or else a classifier."""
        if self.unregistered is not None:
            return copy.deepcopy(self.unregistered)
        if self.card.plug_in:  # its errors are its own, and no sign of a damaged file
            return self._restored()
        try:
            return self._restored()
        except (ValueError, TypeError, KeyError) as error:
            raise DeskError(f'Model "{self.card.name}" is damaged: {error}.') from error

    def _restored(self) -> "Decoder":
        card = self.card
        decoder = card.find_method().estimator()
        defaults = decoder.get_params()
        for name, value in card.settings.items():
            if name not in defaults:
                raise ValueError(f"its method has no setting {name}")
            if type(defaults[name]) is int and not isinstance(value, int):
                raise ValueError(f"its setting {name} is not a whole number")
        if not 1 <= card.settings.get("n_splits", 1) <= _MOST_SPLITS:
            raise ValueError(f"its setting n_splits is not from 1 to {_MOST_SPLITS}")
        decoder.set_params(**card.settings)
        return decoder.restore(self.own_arrays, len(card.inputs), card.classes)

    def require_input(self, recipe: Recipe, classes: tuple[str, ...]) -> None:
        card = self.card
        if card.recipe != recipe:
            raise DeskError(
                f'Model "{card.name}" is for another recipe: it takes {card.recipe.describe()}, '
                f"and these trials have {recipe.describe()}. "
                "Choose a model that was trained on the same kind of data."
            )
        self.require_target(classes)

    def require_target(self, classes: tuple[str, ...]) -> None:
        """``classes`` is empty where confidence is to be predicted."""
        if self.card.classes != classes:
            has, wanted = (" or ".join(c) or "confidence" for c in (self.card.classes, classes))
            raise DeskError(
                f'Model "{self.card.name}" is for another recipe and task: it predicts {has}, '
                f"and what is needed here is {wanted}. Choose another model."
            )

    def require_room(self) -> None:
        """A file that is too large could be written, and would then be refused by every desk."""
        n_bytes = sum(8 * np.size(array) for array in self.arrays.values())
        if n_bytes > MOST_BYTES - MOST_DOCUMENT_BYTES:
            raise DeskError(
                f'Model "{self.card.name}" would take {size_text(n_bytes)}, and a model file has '
                f"room for {size_text(MOST_BYTES - MOST_DOCUMENT_BYTES)}. Train it on fewer "
                "trials, or with a recipe that has a shorter window."
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, which holds no code and no pickle.

        Parameters
        ----------
        path : str or path-like
            A new file. The desk lists those that end in ``.bcimodel``.

        Raises
        ------
        DeskError
            If the file exists, or the method is an estimator that is not registered.
        """
        save_model(self, Path(path))

    def to_bytes(self, is_compressed: bool = True) -> bytes:
        if self.unregistered is not None:
            raise DeskError(
                f"{self.card.method} cannot be saved, because a model file holds no code. Register "
                'it under the entry point "bci_desk.methods", and train it by that name. See '
                '"Your own method" in the manual.'
            )
        self.require_room()
        content = io.BytesIO()
        shrinks = is_compressed and not self.card.holds_trials  # single trials hardly do
        compression = zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED
        with zipfile.ZipFile(content, "w", compression) as archive:
            archive.writestr(_CARD, self.card.model_dump_json(indent=1))
            for name, array in self.arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, np.asarray(array, "<f8"), (1, 0), False)
        return content.getvalue()


def save_model(model: Model, path: Path) -> None:
    refuse_existing(path)
    write_whole(path, model.to_bytes())


def load_model(path: Path) -> Model:
    return model_from_bytes(_content(path), str(path))


def try_model(path: Path, progress: Progress = no_progress) -> ModelCard:
    """Raises ``DeskError`` unless its decoder starts."""
    model = load_model(path)
    progress(0.1, f"Starting {model.card.method}")
    try:
        model.new_decoder()
    except DeskError:
        raise
    except (Exception, SystemExit) as error:
        raise DeskError(
            f'Method "{model.card.method}" could not start with model "{model.card.name}" '
            f"({error_in_words(error)}). Choose another model."
        ) from error
    return model.card


def load_card(path: Path) -> ModelCard:
    """The card alone, which is quick, and needs no PyTorch for a neural model."""
    with _opened(_content(path), str(path)) as archive:
        return _card(read_member(archive, _CARD), str(path))


def model_from_bytes(content: bytes, where: str) -> Model:
    with _opened(content, where) as archive:
        card = _card(read_member(archive, _CARD), where)
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        model = Model(card, {name[:-4]: _array(read_member(archive, name)) for name in names})
        # The others are checked at first use, so that handling a file imports nothing of theirs.
        method = card.find_method()
        if method.is_built_in and not method.neural:
            model._restored()
            if control := model.control:
                control._restored()
        if card.rated and model.arrays["source_mean"].shape != ():
            raise ValueError("its mean rating is not one number")
        return model


def model_from_base64(text: str, where: str) -> Model:
    """As a recording holds it."""
    try:
        content = base64.b64decode(text)
    except (ValueError, TypeError) as error:
        raise DeskError(f"Model {where} is damaged: {error}.") from error
    return model_from_bytes(content, where)


def _content(path: Path) -> bytes:
    require_file(path)
    if path.stat().st_size > MOST_BYTES:
        raise DeskError(f"{path} is not a model: it is larger than {MOST_BYTES // 10**6} MB.")
    return path.read_bytes()


@contextlib.contextmanager
def _opened(content: bytes, where: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_sizes(archive, f"Model {where}", MOST_BYTES, _most_bytes_of)
            yield archive
    except DeskError:
        raise
    except ValidationError as error:
        raise DeskError(f"The card of model {where} is damaged: {list_problems(error)}.") from error
    except (*_BAD_ARCHIVE, EOFError, KeyError, RuntimeError, OSError, OverflowError) as error:
        raise DeskError(f"{where} is not a BCI Desk model file, or is damaged.") from error
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise DeskError(f"Model {where} is damaged: {error}.") from error


def _most_bytes_of(name: str) -> int:
    return MOST_BYTES if name.endswith(".npy") else MOST_DOCUMENT_BYTES


def _card(raw: bytes, where: str) -> ModelCard:
    fields = parse_json(raw)
    check_version(isinstance(fields, dict) and fields.get("format"), MODEL_FORMAT, f"Model {where}")
    card = ModelCard.model_validate(fields)
    built_in = [m.name for m in list_methods(card.rated) if m.is_built_in and m.is_live]
    if not card.plug_in and card.method not in built_in:
        raise DeskError(f'Model {where} uses the unknown method "{card.method}". Update BCI Desk.')
    return card


def _array(raw: bytes) -> Array:
    """Read a ``.npy`` without trusting its header with an allocation."""
    file = io.BytesIO(raw)
    np.lib.format.read_magic(file)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype != np.dtype("<f8"):
        raise ValueError(f"it holds an array of {dtype}, and only float64 is allowed")
    return np.frombuffer(raw, dtype, offset=file.tell()).reshape(
        shape, order="F" if fortran else "C"
    )
