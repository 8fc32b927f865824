"""`sinter-rlls predict`: detection events in, predicted observable flips out. Or records in, and observables out."""

from sinter_rlls._cli.main import Parser
from sinter_rlls._cli.record_options import RecordDecoder, add_record_options
from sinter_rlls._cli.shot_options import ShotDecoder, add_decoder_options, add_shot_options
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.shots import FORMATS, encode_observables


def run(argv: list[str]) -> None:
    parser = Parser("predict")
    add_shot_options(parser, in_format="b8", takes_records=True)
    add_record_options(parser)
    add_decoder_options(parser)
    parser.add_argument("--out_format", choices=FORMATS, default="01", help="(default: 01)")
    args = parser.parse_args(argv)

    with atomic_output(args.out) as out:
        decoder = ShotDecoder(args) if args.circuit is None else RecordDecoder(args)
        for batch, _ in decoder.answers():
            out.write(encode_observables(batch, args.out_format, decoder.num_observables))
