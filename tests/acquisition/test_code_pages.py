import pytest

from acquisition.channels.profiles import load_profile
from acquisition.errors import InputError
from acquisition.text import decode, encoding_of, read_text
from analysis.protocol_files import load_protocol
from protocols.definition.loading import builtin_text

# ruff: noqa: RUF001
SENTENCES = {
    "cp1251 koi8_r cp866": "Представьте, что вы сжимаете левую руку, и смотрите на крест.",
    "gbk": "请想象您正在握紧左手，不要真的移动，眼睛看着十字。",
    "big5": "請想像您正在握緊左手，不要真的移動，眼睛看著十字。",
    "cp932 euc_jp": "左手を握る動きを想像してください。表示を見てください。",
    "cp949": "왼손을 쥐는 것을 상상하세요. 실제로 움직이지 마세요.",
    "cp1253": "Φανταστείτε ότι σφίγγετε το αριστερό σας χέρι.",
    "cp1255": "דמיינו שאתם סוגרים את יד שמאל. אל תזוזו בבקשה.",
    "cp1256": "تخيل أنك تقبض يدك اليسرى ولا تتحرك من فضلك",
    "cp1250": "Wyobraź sobie, że zaciskasz lewą dłoń. Nie ruszaj się.",
    "cp1254": "Sol elinizi sıktığınızı düşünün. Hareket etmeyin.",
    "cp1252": "Imaginez que vous serrez la main : c’est très bien, détendez-vous.",
}
IN_EACH_PAGE = [(page, text) for pages, text in SENTENCES.items() for page in pages.split()]
PAGES = [page for page, _ in IN_EACH_PAGE]


@pytest.fixture(autouse=True)
def on_a_western_computer(monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1252")


def typed(folder, text, page):
    (folder / "typed.toml").write_bytes(text.encode(page))
    return folder / "typed.toml"


@pytest.mark.parametrize(("page", "sentence"), IN_EACH_PAGE, ids=PAGES)
def test_a_sentence_reaches_the_participant_from_a_protocol_or_a_language(tmp_path, page, sentence):
    coach = builtin_text("coach").encode("ascii", "ignore").decode()
    line = f'paused_text = "{sentence}"\r\n'
    path = typed(tmp_path, f"{coach}\n[words]\n{line}", page)
    assert load_protocol(path).words == {"paused_text": sentence}
    (tmp_path / "own.toml").write_bytes(line.encode(page))
    path.write_text('language = "own.toml"\n' + coach.replace('language = "en"', ""), "utf-8")
    assert load_protocol(path).words == {"paused_text": sentence}


@pytest.mark.parametrize(("page", "sentence"), IN_EACH_PAGE, ids=PAGES)
def test_a_recordings_text_is_read_wherever_its_head_is_cut(page, sentence):
    content = f"time,{sentence}\n1,2\n{sentence}".encode(page)
    assert sentence in decode(content)
    assert sentence in content.decode(encoding_of(content[:-1]))


@pytest.mark.parametrize(
    ("page", "word"),
    [
        *(("cp1251", "Ноги"), ("koi8_r", "НОГИ"), ("gbk", "左手"), ("gbk", "脚"), ("big5", "左手")),
        *(("cp932", "足"), ("cp932", "左手"), ("cp949", "왼손"), ("cp1253", "Πόδια")),
        *(("cp1255", "יד"), ("cp1254", "Sağ el"), ("cp1250", "Lewa dłoń")),
    ],
    ids=range(12),
)
def test_one_word_is_too_little_to_go_by_and_the_error_says_where(tmp_path, page, word):
    path = typed(tmp_path, f'name = "a"\nlabel = "{word}"\n', page)
    with pytest.raises(InputError, match=r"uncertain.* line 2 .*UTF-8"):
        read_text(path)


@pytest.mark.parametrize(
    "text",
    [
        *("µV", "Füße", "Tête", "à", "¿Está listo?", "Mão esquerda, atenção", "Højre"),
        *("20 °C ± 2, 3×4", "« Prêt ? » l’œil", "Müller, Françoise, Søren", "Hyvää päivää"),
        *("Góðan dag", "1ª sessão", "“a” … €5", "Todas las páginas"),
    ],
    ids=range(15),
)
def test_western_words_open_however_few(tmp_path, text):
    assert read_text(typed(tmp_path, f'label = "{text}"', "cp1252")) == f'label = "{text}"'


def test_a_doubt_that_touches_only_comments_refuses_nothing(tmp_path):
    path = typed(tmp_path, '# Шлем\nlabels = ["C3", "#4"]  # 2\n', "cp1251")
    assert load_profile(path).labels == ("C3", "#4")
    with pytest.raises(InputError, match="uncertain"):
        read_text(typed(tmp_path, 'label = "a # Шлем"', "cp1251"))


@pytest.mark.parametrize(
    ("page", "word"),
    [
        *(("cp1250", "Lewa ręka"), ("cp1250", "Pět"), ("cp1250", "Pihenő"), ("cp1250", "Oči")),
        *(("cp1257", "Kāja"), ("cp1257", "Kairė"), ("cp1257", "Pēdas")),
    ],
    ids=range(7),
)
def test_a_computer_does_not_take_its_own_language_for_french(tmp_path, monkeypatch, page, word):
    monkeypatch.setattr("locale.getencoding", lambda: page)
    with pytest.raises(InputError, match=f"uncertain.*{word}"):
        read_text(typed(tmp_path, f'label = "{word}"', page))
    assert decode(word.encode(page)) == word


def test_a_polish_computer_still_reads_what_is_not_in_doubt(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1250")
    for page, text in (("cp1252", "Füße in µV"), ("cp1250", SENTENCES["cp1250"])):
        assert read_text(typed(tmp_path, text, page)) == text
