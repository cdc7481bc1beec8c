"""A tiny French treebank, model-labelled for these tests."""

from csrkit.rescoring.class_training import train_classes
from csrkit.rescoring.treebank import read_treebanks

MS, FS, MP, FP = (f"Gender={g}|Number={n}" for n in ("Sing", "Plur") for g in ("Masc", "Fem"))
SINGULAR, PLURAL = (f"Number={n}|Person=3|VerbForm=Fin" for n in ("Sing", "Plur"))
PAST = "Tense=Past|VerbForm=Part"
WORDS = {
    "le": ("le", "DET", MS), "la": ("le", "DET", FS), "les": ("le", "DET", "Number=Plur"),
    "chat": ("chat", "NOUN", MS), "chats": ("chat", "NOUN", MP), "ville": ("ville", "NOUN", FS),
    "villes": ("ville", "NOUN", FP), "noir": ("noir", "ADJ", MS), "noire": ("noir", "ADJ", FS),
    "noirs": ("noir", "ADJ", MP), "dort": ("dormir", "VERB", SINGULAR), "dorment": ("dormir", "VERB", PLURAL),
    "est": ("être", "AUX", SINGULAR), "a": ("avoir", "AUX", SINGULAR), "de": ("de", "ADP", "_"),
    "et": ("et", "CCONJ", "_"), "vu": ("voir", "VERB", f"{MS}|{PAST}"), ".": (".", "PUNCT", "_"),
    "aimé": ("aimer", "VERB", f"{MS}|{PAST}"), "aimée": ("aimer", "VERB", f"{FS}|{PAST}"),
    "porte": ("porte", "NOUN", FS), "porte/V": ("porter", "VERB", SINGULAR), "!": ("!", "PUNCT", "_"),
}  # fmt: skip
SENTENCES = [
    "le chat noir dort .", "les chats noirs dorment !", "la ville noire est aimée .", "les villes dorment .",
    "le chat de la ville a vu la porte .", "le chat et la ville dorment .", "le chat porte/V les chats .",
    "la ville a aimé le chat .",
]  # fmt: skip


def conllu(sentences=SENTENCES):
    lines = []
    for sentence in sentences:
        for number, word in enumerate(sentence.split(), 1):
            lemma, pos, features = WORDS[word]
            lines.append(f"{number}\t{word.partition('/')[0]}\t{lemma}\t{pos}\t_\t{features}\t0\tdep\t_\t_")
        lines.append("")
    return "\n".join(lines)


def trained(folder, text=None):
    (folder / "tiny.conllu").write_text(conllu(SENTENCES * 12), encoding="utf-8")
    return train_classes(read_treebanks([folder / "tiny.conllu"]), text)
