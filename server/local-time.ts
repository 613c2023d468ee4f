/** The server's local time without a zone, as the original writes it: `2016-02-02T13:45:13`. */
export function localTime(epochMs: number): string {
  return new Date(epochMs - new Date(epochMs).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}
