"""Questions and choices of file."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QMessageBox, QWidget


def confirm(parent: QWidget, question: str, then: Callable[[], object]) -> None:
    """Call `then` if the operator says yes. Enter says no."""
    buttons = QMessageBox.StandardButton
    box = QMessageBox(QMessageBox.Icon.Warning, "Rydscope", question, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setStandardButtons(buttons.Yes | buttons.Cancel)
    box.setDefaultButton(buttons.Cancel)
    box.button(buttons.Yes).clicked.connect(lambda: then())
    show_once(box)


def choose_to_open(
    parent: QWidget, title: str, kinds: Sequence[str], then: Callable[[Path], object]
) -> None:
    dialog = _file_dialog(parent, title, [*kinds, "All files (*)"], then)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    show_once(dialog)


def choose_folder(parent: QWidget, title: str, then: Callable[[Path], object]) -> None:
    dialog = _file_dialog(parent, title, [], then)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    show_once(dialog)


def choose_to_save(
    parent: QWidget, title: str, kinds: Sequence[str], name: str, then: Callable[[Path], object]
) -> None:
    """`kinds` are such as "PNG (*.png)". The dialog asks before a file is replaced."""
    dialog = _file_dialog(parent, title, kinds, then)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)

    # The dialog adds the ending itself, so that its question is about the file that is written.
    def use_ending(kind: str) -> None:
        dialog.setDefaultSuffix(kind.rpartition("*.")[2].rstrip(")"))

    use_ending(kinds[0])
    dialog.filterSelected.connect(use_ending)
    dialog.selectFile(name)
    show_once(dialog)


def show_once(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setModal(False)
    dialog.show()


def _file_dialog(
    parent: QWidget, title: str, kinds: Sequence[str], then: Callable[[Path], object]
) -> QFileDialog:
    dialog = QFileDialog(parent, title)
    dialog.setNameFilters(list(kinds))
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    return dialog
