"""Both ends of the UDP feed, with no I/O.

Replays are refused with no clock and no disk. The terminal draws a random `session` when it starts, the
server draws a `run` for each session that it takes up, and every datagram carries both with a `sequence`:

    terminal  heartbeat (session, no run)  ->
              <-  challenge (run)              the server changes nothing yet
              heartbeat (session, run)     ->  only a living terminal can echo this run
              <-  answer, telegram, forecast (session, run)

Whatever was recorded before either end restarted holds a token that is no longer in use.
"""
