import { LOCAL_MACHINE } from '../../protocol/route.js';
import { navigate } from '../state/route.js';
import { createStore } from '../state/store.js';
import { blankStep, toOptionsDraft, type OptionsDraft, type StepDraft } from './draft.js';

interface Composition {
  targets: string[];
  steps: StepDraft[];
  options: OptionsDraft;
}

/** What is chosen until a person chooses. */
export const defaultTargets = [LOCAL_MACHINE];

/** Outside the Run screen, so that a look at another screen loses nothing. */
export const composition = createStore<Composition>({
  targets: defaultTargets,
  steps: [blankStep],
  options: toOptionsDraft({}),
});

export function compose(changes: Partial<Composition>): void {
  composition.set({ ...composition.get(), ...changes });
}

/** Goes to the Run screen with these chosen. */
export function composeFor(targets: string[]): void {
  compose({ targets });
  navigate({ screen: 'run' });
}
