import { createInterface } from 'node:readline';

/** The other end of `Workshop.program`: a line of JSON in, a line of JSON out. */
export function takeOrders<Order>(answer: (order: Order) => Promise<unknown>): void {
  createInterface({ input: process.stdin })
    .on(
      'line',
      (line) => void answer(JSON.parse(line) as Order).then((result) => console.log(JSON.stringify(result))),
    )
    .on('close', () => process.exit());
}
