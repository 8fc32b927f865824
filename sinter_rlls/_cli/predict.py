"""`sinter-rlls predict`: detection events in, predicted observable flips out."""

from sinter_rlls._cli.main import Parser
from sinter_rlls._cli.shot_options import ShotDecoder, add_decoder_options, add_shot_options
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.shots import FORMATS, encode_observables


def run(argv: list[str]) -> None:
    parser = Parser("predict")
    add_shot_options(parser, in_format="b8")
    add_decoder_options(parser)
    parser.add_argument("--out_format", choices=FORMATS, default="01", help="(default: 01)")
    args = parser.parse_args(argv)

    with atomic_output(args.out) as out:
        decoder = ShotDecoder(args)
        for shots in decoder.input_shots():
            out.write(encode_observables(decoder.decode(shots), args.out_format, decoder.num_observables))
