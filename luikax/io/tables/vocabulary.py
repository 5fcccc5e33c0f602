"""The words by which columns are known, in the commoner languages of laboratories."""

import re
import unicodedata

_WORDS = {
    "time": (
        "time times elapsed duration runtime tempo tiempo temps duree "
        "zeit uhrzeit dauer trocknungszeit messzeit laufzeit tijd tid "
        "czas cas zaman sure waktu aika ido timp vreme vrijeme hora "
        "heure ora thoi время час χρονος 时间 時間 時刻 시간 زمان الوقت الزمن "
        "זמן เวลา"
    ),
    "duration": (
        "elapsed duration runtime stopwatch dauer laufzeit duree duracao duracion "
        "durata decorrido transcurrido"
    ),
    "date": (
        "date datetime timestamp stamp epoch unix datum zeitstempel "
        "fecha data tarih tanggal дата 日期 日付 日時 날짜"
    ),
    "mass": (
        "mass weight wt weighing massa masa masse peso poids gewicht "
        "massen waga vikt vægt vekt paino kutle agırlık berat bobot "
        "hmotnost tomeg масса маса вес μαζα βαρος 质量 質量 重量 무게 질량 وزن "
        "الوزن"
    ),
    "moisture": (
        "moisture mc water umidade humedad humidite teneur feuchte "
        "feuchtegehalt feuchtigkeit wassergehalt umidita vocht "
        "vochtgehalte wilgotnosc nem kadar влажность влагосодержание "
        "υγρασια 含水率 含水量 水分 함수율"
    ),
    "wet": (
        "wet fresh moist humid fw fm wb humida humido humeda humedo umida umido "
        "humide frais fraiche fresca fresco feucht feuchte feuchtmasse feuchtbasis "
        "frischmasse frischgewicht nass mh basah yas 湿基 湿量 鲜重"
    ),
    "dry": (
        "dry dried dm dw ds db ms ss tm ts seca seco sec seche secca secco trocken "
        "trockenmasse trockensubstanz trockenbasis atro kering kuru 干基 乾量 干重"
    ),
    "basis": "basis base based bazda feuchtbasis trockenbasis 湿基 干基 湿量 乾量",
    "solids": "solid solids solidos",
    "whole": "total sample product food material muestra amostra producto produit",
    "body": (
        "sample specimen product material food core centre center internal inside "
        "muestra amostra producto produto produit prodotto campione echantillon kern "
        "kerntemperatur probentemperatur guttemperatur produkttemperatur 物料 样品 品温"
    ),
    "spread": (
        "sd std stdev stddev se sem dev deviation error err uncertainty variance cv "
        "ci rsd sigma σ desvio dp desviacion ecart standardabweichung stabw 标准差"
    ),
    "kind": (
        "material product food species variety cultivar fruit treatment branch process "
        "direction producto produto produit materiau especie variedad sorte"
    ),
    "mean": "mean average avg media promedio moyenne mittelwert 平均",
    "loss": (
        "loss lost wl perda perdida perte verlust gewichtsverlust "
        "masseverlust perdita 失重"
    ),
    "air": (
        "rh hr ur rf relative relativa rel air ar aire luft luftfeuchte aria ambient"
    ),
    "ratio": ("mr xr ratio ru rx razao razon feuchteverhaltnis 水分比"),
    "temperature": (
        "temperature temp temperatura temperatur sıcaklık suhu температура 温度 온도"
    ),
    "replicate": (
        "rep reps repl replicate replicates replica replication repeat repetition "
        "repeticao repeticion wiederholung ulangan"
    ),
    "specimen": (
        "sample specimen run trial test tray slice piece id no nr batch amostra "
        "muestra probe echantillon"
    ),
    "summary": (
        "total totals sum mean average avg median min max minimum "
        "maximum std stdev sd count summe gesamt mittelwert soma suma "
        "media promedio moyenne totale итого среднее 合计 平均"
    ),
}


def words(text: str) -> list[str]:
    """The words of a header, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    plain = "".join(
        letter
        for letter in unicodedata.normalize("NFKD", spaced)
        if not unicodedata.combining(letter)
    )
    return re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", plain).casefold())


_KNOWN = {
    meaning: {" ".join(words(word)) for word in text.split()}
    for meaning, text in _WORDS.items()
}
# Chinese, Japanese and Thai put no spaces between words.
_UNSPACED = {
    meaning: [word for word in known if word >= "\u0e00"]
    for meaning, known in _KNOWN.items()
}


def mentions(text: str, meaning: str) -> bool:
    found = words(text)
    return not _KNOWN[meaning].isdisjoint(found) or any(
        part in word for part in _UNSPACED[meaning] for word in found
    )


def is_word(text: str, meaning: str) -> bool:
    return " ".join(words(text)) in _KNOWN[meaning]
