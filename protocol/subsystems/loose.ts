import * as z from 'zod/mini';

/** For what is only shown. The original leaves fields out or gives them another type, which is no reason to show nothing. */
export const anyText = z.pipe(
  z.optional(z.unknown()),
  z.transform((value): string =>
    typeof value === 'string' ? value : (JSON.stringify(value ?? undefined) ?? ''),
  ),
);

export function textFields<Name extends string>(...names: Name[]): Record<Name, typeof anyText> {
  return Object.fromEntries(names.map((name) => [name, anyText])) as Record<Name, typeof anyText>;
}
